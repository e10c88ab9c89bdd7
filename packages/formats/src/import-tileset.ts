import {
  FmtcError,
  type ImportOptions,
  type ImportResult,
  type Root,
  type SourceInfo,
  type TileSource,
  type TileSourceOptions,
  tileSource,
} from '@fmtc/core';
import { type ImportedTile, importTiles } from '@fmtc/core/format';
import { alignment, webMercatorGrid } from '@fmtc/core/internal';
import { damagedFile } from './damaged-file.ts';
import { type CachedTileset, SOURCE } from './pmtiles/cached-pmtiles.ts';
import { isVector, sourceMetadataOf, type Tileset } from './tileset.ts';

export interface TilesetImportOptions extends ImportOptions {
  /** The source that the tiles are of, so that a layer with that URL finds and can refresh them. Default: `tilesetSource`. */
  source?: TileSource | undefined;
}

export interface TilesetImportResult extends ImportResult {
  sourceId: string;
  warnings: string[];
}

/**
 * A file as a source: to show as a bundled map, or to cut a region from. Unless an id is given, that is the file's name,
 * or comes from its address if it was opened with a `provider`.
 */
export function tilesetSource(
  tileset: Tileset,
  options: Pick<TileSourceOptions, 'id' | 'attribution' | 'tileSize' | 'projection'> = {},
): TileSource {
  const cached = (tileset as CachedTileset)[SOURCE];
  if (cached) return cached(options);
  const { name, location: file, format, minZoom, maxZoom, attribution, vectorLayers, tileSize } = tileset.info;
  // A file's bounds are left out: they are often wrong, and cutting by them would skip tiles that are there.
  return tileSource({
    id: options.id ?? name,
    attribution: options.attribution ?? attribution,
    tileSize: options.tileSize ?? tileSize,
    metadata: sourceMetadataOf(tileset.info),
    load: (tile, { signal }) => tileset.getTile(tile, { signal }),
    prepare: tileset.prepare?.bind(tileset),
    file,
    grid: tileset.info.grid,
    projection: options.projection,
    format,
    minZoom,
    maxZoom,
    vectorLayers,
  });
}

/** A file's tiles as another source numbers them. */
async function* renumbered(tileset: Tileset, own: SourceInfo, bound: SourceInfo): AsyncGenerator<ImportedTile, void> {
  const from = own.matrixSet ?? webMercatorGrid();
  const to = bound.matrixSet ?? webMercatorGrid();
  const levels = from.tileMatrices.map((_matrix, z) => alignment(from, z, to));
  for await (const tile of tileset.tiles()) {
    const level = levels[tile.z];
    if (!level)
      throw new FmtcError(
        'UNSUPPORTED_GRID',
        `The file's zoom ${tile.z}, in ${from.crs}, is no level of the source's grid, in ${to.crs}. Give the source its grid (--grid).`,
      );
    yield { ...level.to(tile), data: tile.data };
  }
}

/** Imports a file's tiles as one store, named after the file. No store changes unless the whole file can be read. */
export async function importTileset(
  root: Root,
  tileset: Tileset,
  { source, ...options }: TilesetImportOptions = {},
): Promise<TilesetImportResult> {
  const { info } = tileset;
  const own = tilesetSource(tileset).info;
  const bound = source?.info;
  if (bound?.format && own.format && isVector(bound.format) !== isVector(own.format)) {
    throw new FmtcError(
      'INVALID_SOURCE',
      `The file holds ${own.format} tiles, and the source's URL is for ${bound.format}.`,
    );
  }
  const { attribution, vectorLayers, format, tileSize, metadata } = own;
  let firstInvalid: string | undefined;
  let invalid = 0;
  const result = await importTiles(
    root,
    {
      name: info.name,
      source: bound ? { attribution, vectorLayers, tileSize, metadata, ...bound, format: format ?? bound.format } : own,
      metadata: info.metadata,
      total: info.length,
      fetchedAt: info.modifiedAt,
      tiles: bound && (own.matrixSet || bound.matrixSet) ? renumbered(tileset, own, bound) : tileset.tiles(),
      onInvalid({ z, x, y }, fault) {
        // Scraped folders and MBTiles often hold an error page or two; a PMTiles file has no such excuse.
        if (info.kind === 'pmtiles') throw damagedFile(info.location ?? info.name, `tile ${z}/${x}/${y} is ${fault}`);
        firstInvalid ??= `${z}/${x}/${y} is ${fault}`;
        invalid++;
      },
    },
    options,
  );
  const warnings = [
    ...tileset.warnings,
    ...(invalid > 0 ? [`Skipped ${invalid} that hold no tile; ${firstInvalid}.`] : []),
  ];
  return { ...result, sourceId: (bound ?? own).id, warnings };
}
