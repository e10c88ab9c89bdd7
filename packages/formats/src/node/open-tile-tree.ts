import { extname, resolve } from 'node:path';
import { FmtcError } from '@fmtc/core';
import { decodeTile, type ImportedTile, sniffFormat } from '@fmtc/core/format';
import { otherGridOf, TileExtent } from '@fmtc/core/internal';
import {
  assertWebMercator,
  describedBy,
  isOnGrid,
  MAX_TILE_BYTES,
  nameOf,
  onOtherGrid,
  type Tileset,
  unsniffed,
} from '../tileset.ts';
import type { FileTree } from './file-tree.ts';
import type { GeoPackageOptions } from './open-geopackage.ts';
import { chooseScheme, inScheme, type SchemeOptions, schemeShownBy } from './scheme.ts';
import { fieldsAt, homeOfTiles, numbered, type Place, textAt, tileFiles } from './tree-layout.ts';

const SAMPLES = 20;

/** What gdal2tiles has written of its tiles. With --xyz it leaves tilemapresource.xml out, and only its viewer tells. */
async function gdalLayout(tree: FileTree, home: Place): Promise<{ otherGrid: string | undefined; isTms: boolean }> {
  const resource = await textAt(tree, home, 'tilemapresource.xml');
  if (resource === '') {
    const viewer = await textAt(tree, home, 'openlayers.html');
    const isOther = viewer.includes('gdal2tiles') && viewer.includes('ol.source.TileImage');
    return {
      otherGrid: isOther ? (/projection:.{0,40}'(EPSG:\d+)'/.exec(viewer)?.[1] ?? '"raster"') : undefined,
      isTms: false,
    };
  }
  const profile = /<TileSets[^>]{0,200}\sprofile="([^"]{0,40})"/.exec(resource)?.[1];
  const srs = /<SRS>\s*(?:\w+\[(?:"|&quot;))?([^<"&]{0,80})/.exec(resource)?.[1]?.trim();
  // Old releases name EPSG:4326 with the Mercator profile. A raster is on no pyramid, whatever its CRS.
  const isMercator = profile ? /^(global-)?mercator$/.test(profile) : otherGridOf({ srs }) === undefined;
  return { otherGrid: isMercator ? undefined : `${srs ?? ''} (profile ${profile ?? 'none'})`.trim(), isTms: true };
}

async function describe(tree: FileTree, options: SchemeOptions & GeoPackageOptions): Promise<Tileset> {
  const home = await homeOfTiles(tree, options.table);
  const { generator: _generator, ...fields } = await fieldsAt(tree, home);
  const gdal = await gdalLayout(tree, home);
  assertWebMercator(tree.path, fields);
  if (gdal.otherGrid) throw onOtherGrid(tree.path, gdal.otherGrid);
  const rows = new TileExtent();
  const samples: Place[] = [];
  let length = 0;
  let first = Infinity;
  let last = -1;
  for await (const tile of tileFiles(tree, home)) {
    if (!isOnGrid(tile)) continue;
    if (tile.z > rows.maxZoom) [first, last] = [Infinity, -1];
    rows.add(tile);
    if (tile.z === rows.maxZoom) [first, last] = [Math.min(first, tile.y), Math.max(last, tile.y)];
    if (++length <= SAMPLES) samples.push(tile.place);
  }
  const [sample] = samples;
  if (!sample) throw new FmtcError('UNKNOWN_FORMAT', `${tree.path} holds no z/x/y files on the Web Mercator grid.`);
  const warnings: string[] = [];
  const described = describedBy(fields, warnings);
  if ((await tree.list(sample.slice(0, -1))).some((name) => name.endsWith('.grid.json')))
    warnings.push('Left out its UTFGrids.');
  const shown = schemeShownBy(described.bounds, rows.maxZoom, first, last);
  const scheme = chooseScheme(
    options.scheme,
    shown,
    fields.scheme ?? (gdal.isTms ? 'tms' : undefined),
    'xyz',
    warnings,
  );
  const formats = await Promise.all(
    samples.map(async (place) =>
      decodeTile(await tree.read(place), { maxBytes: MAX_TILE_BYTES }).then(sniffFormat, () => undefined),
    ),
  );
  const [west, south, east, north] = rows.bounds;
  const location = tree.kind === 'folder' ? resolve(tree.path, ...home) : resolve(tree.path);

  return {
    info: {
      ...described,
      kind: tree.kind,
      name: nameOf(resolve(tree.path)),
      location,
      format: formats.find((format) => format !== undefined) ?? unsniffed(extname(sample.at(-1) ?? '').slice(1)),
      minZoom: rows.minZoom,
      maxZoom: rows.maxZoom,
      bounds: described.bounds ?? (scheme === 'xyz' ? rows.bounds : [west, -north, east, -south]),
      length,
      modifiedAt: await tree.modifiedAt(sample),
    },
    warnings,
    async getTile(tile) {
      const { z, x, y } = inScheme(tile, scheme);
      const column = [...home, String(z), String(x)];
      const name = (await numbered(tree, column)).sort().find((each) => Number.parseInt(each, 10) === y);
      return name === undefined ? null : tree.read([...column, name]);
    },
    async *tiles(): AsyncGenerator<ImportedTile, void> {
      let outside = 0;
      for await (const { place, ...tile } of tileFiles(tree, home)) {
        if (isOnGrid(tile)) yield inScheme({ ...tile, data: await tree.read(place) }, scheme);
        else outside++;
      }
      if (outside > 0) warnings.push(`Skipped ${outside} files that lie outside their zoom's grid.`);
    },
    close: async () => tree.close(),
  };
}

/** Opens `z/x/y.ext` files, with their `metadata.json` if they have one. */
export function openTileTree(tree: FileTree, options: SchemeOptions & GeoPackageOptions): Promise<Tileset> {
  return describe(tree, options).catch((error) => {
    tree.close();
    throw error;
  });
}
