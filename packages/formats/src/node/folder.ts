import { mkdir, readdir, readFile, stat, writeFile } from 'node:fs/promises';
import { dirname, extname, join, resolve } from 'node:path';
import { FmtcError, type Store, type TileCoords } from '@fmtc/core';
import { decodeTile, type ImportedTile, replacePath, sniffFormat } from '@fmtc/core/format';
import { metadataRows, TileExport, type TilesetExportOptions, type TilesetExportResult } from '../export-plan.ts';
import { Extent } from '../extent.ts';
import { decodeText } from '../region/decode-text.ts';
import { describedBy, isOnGrid, MAX_TILE_BYTES, nameOf, type Tileset, unsniffed } from '../tileset.ts';
import { chooseScheme, inScheme, type SchemeOptions, schemeShownBy } from './scheme.ts';

const METADATA = 'metadata.json';
const GENERATOR = 'fmtc';
/** Files that GDAL and GIS programs leave beside tiles. */
const SIDECAR = /\.(xml|kml|wld|pgw|jgw|prj|html?|grid\.json)$/i;

function unavailable(error: Error): never {
  throw new FmtcError('FILE_UNAVAILABLE', `A tile folder cannot be read: ${error.message}.`, { cause: error });
}

async function numbered(folder: string): Promise<string[]> {
  const names = await readdir(folder).catch((error) => (error.code === 'ENOTDIR' ? [] : unavailable(error)));
  const own = names.filter((name) => /^\d+(@\dx)?(\.|$)/.test(name) && !SIDECAR.test(name));
  // Text is a note beside tiles, unless it is all that there is.
  const others = own.filter((name) => !/\.txt$/i.test(name));
  return others.length > 0 ? others : own;
}

/** Every z/x/y file. Of two for one tile, such as `1.png` and `1@2x.png`, the first by name. */
async function* walk(path: string): AsyncGenerator<TileCoords & { file: string }, void> {
  for (const z of await numbered(path)) {
    for (const x of await numbered(join(path, z))) {
      const names = (await numbered(join(path, z, x))).sort().reverse();
      for (const [y, name] of new Map(names.map((each) => [Number.parseInt(each, 10), each])))
        yield { z: Number(z), x: Number(x), y, file: join(path, z, x, name) };
    }
  }
}

async function readTile(file: string): Promise<Uint8Array> {
  const stats = await stat(file).catch(unavailable);
  return stats.isFile() && stats.size <= MAX_TILE_BYTES ? readFile(file).catch(unavailable) : new Uint8Array();
}

async function readFields(path: string): Promise<Record<string, unknown>> {
  return readFile(join(path, METADATA))
    .then((bytes) => Object(JSON.parse(decodeText(bytes))))
    .catch(() => ({}));
}

/** Opens a folder of `z/x/y.ext` files, with its `metadata.json` if it has one. */
export async function openFolder(path: string, options: SchemeOptions = {}): Promise<Tileset> {
  const { generator: _generator, ...fields } = await readFields(path);
  const rows = new Extent();
  const samples: string[] = [];
  let [length, first, last] = [0, Infinity, -1];
  for await (const tile of walk(path)) {
    if (!isOnGrid(tile)) continue;
    if (tile.z > rows.maxZoom) [first, last] = [Infinity, -1];
    rows.add(tile);
    if (tile.z === rows.maxZoom) [first, last] = [Math.min(first, tile.y), Math.max(last, tile.y)];
    if (++length <= 20) samples.push(tile.file);
  }
  if (length === 0) throw new FmtcError('UNKNOWN_FORMAT', `${path} is not a tile folder: it holds no z/x/y files.`);
  const warnings: string[] = [];
  const described = describedBy(fields, warnings);
  if ((await readdir(dirname(samples[0] ?? path))).some((name) => name.endsWith('.grid.json')))
    warnings.push('Left out its UTFGrids.');
  // gdal2tiles writes this file beside TMS rows.
  const stated = fields.scheme ?? ((await readdir(path)).includes('tilemapresource.xml') ? 'tms' : undefined);
  const scheme = chooseScheme(
    options.scheme,
    schemeShownBy(described.bounds, rows.maxZoom, first, last),
    stated,
    'xyz',
    warnings,
  );
  const formats = await Promise.all(
    samples.map(async (file) =>
      decodeTile(await readTile(file), { maxBytes: MAX_TILE_BYTES }).then(sniffFormat, () => undefined),
    ),
  );
  const [west, south, east, north] = rows.bounds;

  return {
    info: {
      ...described,
      kind: 'folder',
      name: nameOf(resolve(path)),
      location: resolve(path),
      format: formats.find((format) => format !== undefined) ?? unsniffed(extname(samples[0] ?? '').slice(1)),
      minZoom: rows.minZoom,
      maxZoom: rows.maxZoom,
      bounds: described.bounds ?? (scheme === 'xyz' ? rows.bounds : [west, -north, east, -south]),
      length,
      modifiedAt: Math.floor((await stat(samples[0] ?? path)).mtimeMs),
    },
    warnings,
    async getTile(tile) {
      const { z, x, y } = inScheme(tile, scheme);
      const column = join(path, String(z), String(x));
      const name = (await numbered(column).catch(() => [])).sort().find((each) => Number.parseInt(each, 10) === y);
      return name === undefined ? null : readTile(join(column, name));
    },
    async *tiles(): AsyncGenerator<ImportedTile, void> {
      let outside = 0;
      for await (const { file, ...tile } of walk(path)) {
        if (isOnGrid(tile)) yield inScheme({ ...tile, data: await readTile(file) }, scheme);
        else outside++;
      }
      if (outside > 0) warnings.push(`Skipped ${outside} files that lie outside their zoom's grid.`);
    },
    close: async () => {},
  };
}

/** Replacing a folder deletes it, so only an empty one, or an earlier export with nothing added, is replaced. */
async function assertReplaceable(path: string): Promise<void> {
  const names = await readdir(path).catch((error) => (error.code === 'ENOENT' ? [] : unavailable(error)));
  if (
    names.length === 0 ||
    ((await readFields(path)).generator === GENERATOR && names.every((name) => name === METADATA || /^\d+$/.test(name)))
  )
    return;
  throw new FmtcError(
    'FILE_UNAVAILABLE',
    `${path} holds other files, and was left as it is. Name a new or empty folder.`,
  );
}

/** Writes one source of a store as `z/x/y.ext` files that any web server can serve as they are, beside a `metadata.json`. */
export async function exportFolder(
  store: Store,
  path: string,
  options: TilesetExportOptions = {},
): Promise<TilesetExportResult> {
  await assertReplaceable(path);
  const tiles = await TileExport.plan(store, options, { gzipsVectors: false });
  await replacePath(path, async (temporary) => {
    const made = new Set<string>();
    for await (const { z, x, y, data, format = 'bin' } of tiles.tiles()) {
      const column = join(temporary, String(z), String(x));
      if (!made.has(column)) await mkdir(column, { recursive: true });
      made.add(column);
      await writeFile(join(column, `${y}.${format}`), data);
    }
    await writeFile(
      join(temporary, METADATA),
      JSON.stringify({ ...metadataRows(await tiles.summary()), scheme: 'xyz', generator: GENERATOR }, null, 2),
    );
  });
  return tiles.result;
}
