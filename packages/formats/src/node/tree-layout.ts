import { FmtcError, type TileCoords } from '@fmtc/core';
import { decodeText } from '../region/decode-text.ts';
import type { FileTree } from './file-tree.ts';
import { refuseByName } from './other-formats.ts';

// Where the tiles of a folder or a ZIP lie.

export const METADATA = 'metadata.json';
/** Files that GDAL and GIS programs leave beside tiles. */
const SIDECAR = /\.(xml|kml|wld|pgw|jgw|prj|html?|grid\.json)$/i;
/** What an operating system leaves in the folders that it has shown or packed. */
export const LITTER: RegExp = /^(\.DS_Store|\._.*|__MACOSX|Thumbs\.db|desktop\.ini|\.directory)$/i;
/** How many folders down tiles are looked for, and in how many folders at each level. */
const MAX_DEPTH = 3;
const MAX_FOLDERS = 200;

export type Place = readonly string[];
export type TileFile = TileCoords & { place: Place };

export async function numbered(tree: FileTree, place: Place): Promise<string[]> {
  const own = (await tree.list(place)).filter((name) => /^\d+(@\dx)?(\.|$)/.test(name) && !SIDECAR.test(name));
  // Text is a note beside tiles, unless it is all that there is.
  const others = own.filter((name) => !/\.txt$/i.test(name));
  return others.length > 0 ? others : own;
}

/** Every z/x/y file. Of two for one tile, such as `1.png` and `1@2x.png`, the first by name. */
export async function* tileFiles(tree: FileTree, home: Place): AsyncGenerator<TileFile, void> {
  for (const z of await numbered(tree, home)) {
    for (const x of await numbered(tree, [...home, z])) {
      const names = (await numbered(tree, [...home, z, x])).sort().reverse();
      for (const [y, name] of new Map(names.map((each) => [Number.parseInt(each, 10), each])))
        yield { z: Number(z), x: Number(x), y, place: [...home, z, x, name] };
    }
  }
}

/** A small file's text, or nothing. */
export async function textAt(tree: FileTree, home: Place, name: string): Promise<string> {
  return (await tree.list(home)).includes(name) ? decodeText(await tree.read([...home, name])) : '';
}

export async function fieldsAt(tree: FileTree, home: Place): Promise<Record<string, unknown>> {
  return textAt(tree, home, METADATA)
    .then((text) => Object(JSON.parse(text)))
    .catch(() => ({}));
}

async function hasTiles(tree: FileTree, home: Place): Promise<boolean> {
  const { value } = await tileFiles(tree, home).next();
  // In a folder that is named by a number, such as a year, the third level still has folders.
  return value !== undefined && (await tree.list(value.place)).length === 0;
}

/** The folder that holds the zooms: the top, or else the one further down. `wanted` chooses among several. */
export async function homeOfTiles(tree: FileTree, wanted: string | undefined): Promise<Place> {
  let level: Place[] = [[]];
  const seen: string[] = [];
  for (let depth = 0; depth <= MAX_DEPTH; depth++) {
    const homes: Place[] = [];
    const below: Place[] = [];
    for (const place of level.slice(0, MAX_FOLDERS)) {
      if (await hasTiles(tree, place).catch((error) => depth === 0 && Promise.reject(error))) homes.push(place);
      const names = await tree.list(place).catch(() => []);
      for (const name of names.filter((each) => !LITTER.test(each)).slice(0, MAX_FOLDERS)) below.push([...place, name]);
    }
    const [only, other] = homes.filter((place) => depth === 0 || place.join('/') === (wanted ?? place.join('/')));
    if (only && !other) return only;
    if (homes.length > 0) {
      const names = homes.map((place) => place.join('/')).join(', ');
      throw new FmtcError(
        'UNKNOWN_FORMAT',
        `${tree.path} has tiles in these folders: ${names}. Choose one by table (--layer).`,
      );
    }
    seen.push(...below.slice(0, MAX_FOLDERS).map((place) => place.join('/')));
    level = below;
  }
  const file = seen.find((name) => /\.((mb|pm)tiles|gpkg|sqlitedb|fmtc)$/i.test(name));
  const wayOn = file && (tree.kind === 'zip' ? ` Unpack it, and name ${file}.` : ` Name the file ${file} in it.`);
  if (!file)
    for (const name of [tree.path, ...seen.filter((each) => /\.bundle$/i.test(each))]) refuseByName(tree.path, name);
  const isShapefile = seen.some((name) => /\.shp$/i.test(name));
  throw new FmtcError(
    'UNKNOWN_FORMAT',
    `${tree.path} is not a ${tree.kind === 'zip' ? 'ZIP of tiles' : 'tile folder'}: it holds no z/x/y files.${wayOn || (isShapefile ? ' Its Shapefile is an area: give it to --region.' : '')}`,
  );
}
