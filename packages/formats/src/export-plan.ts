import { type Bounds, type ExportOptions, FmtcError, type Store, type StoredSource, type TileFormat } from '@fmtc/core';
import { decodeTile, type ImportedTile, sniffFormat } from '@fmtc/core/format';
import {
  assertWholeSource,
  filePartOf,
  guardStore,
  type ReadingGuard,
  type RegionTiles,
  regionTilesOf,
  runtimeGzip,
  TileExtent,
} from '@fmtc/core/internal';
import { gzipSync } from 'fflate';
import { isOnGrid, isVector } from './tileset.ts';
import { LayerSurvey } from './vector-layers.ts';

export interface TilesetExportOptions extends Pick<ExportOptions, 'regions' | 'allowGaps' | 'signal' | 'onProgress'> {
  /** Which of the store's sources, where it has several. Default: its only one. */
  sourceId?: string | undefined;
}

export interface TilesetExportResult {
  /** Tiles written, and their bytes. */
  length: number;
  size: number;
  warnings: string[];
}

/** What a file must say of the tiles that were written to it. */
export interface Summary {
  format: TileFormat | undefined;
  minZoom: number;
  maxZoom: number;
  bounds: Bounds;
  center: [lng: number, lat: number, zoom: number];
  /** The store's metadata, with name and attribution. */
  fields: Record<string, string>;
  vectorLayers: readonly unknown[] | undefined;
  /** What an imported file said of its layers' attributes. */
  tilestats?: unknown;
}

const REPORT_LENGTH = 256;
export const OUTSIDE_GRID = "Left out tiles that lie outside their zoom's grid.";

function parsed(json: string | undefined): unknown {
  try {
    return JSON.parse(json ?? '');
  } catch {
    return undefined;
  }
}

/** What a format does with tiles. */
interface FormatRules {
  gzipsVectors: boolean;
  takesGrids?: boolean;
  /** True if it names no one format for its tiles. */
  mixesFormats?: boolean;
}

/** One source of a store on its way into a file, which holds a single kind of tile. */
export class TileExport {
  readonly source: StoredSource;
  readonly result: TilesetExportResult = { length: 0, size: 0, warnings: [] };
  /** True while every tile has gone out just as it is stored. */
  isVerbatim = true;
  /** Rejects if the store has lost tiles since the export began. */
  readonly assertWhole: ReadingGuard;
  readonly #store: Store;
  readonly #options: TilesetExportOptions;
  readonly #rules: FormatRules;
  readonly #regions: RegionTiles | undefined;
  readonly #extent = new TileExtent();
  readonly #survey = new LayerSurvey();
  #format: TileFormat | undefined;

  private constructor(
    store: Store,
    source: StoredSource,
    options: TilesetExportOptions,
    rules: FormatRules,
    { guard, regions }: { guard: ReadingGuard; regions: RegionTiles | undefined },
  ) {
    this.#regions = regions;
    this.assertWhole = guard;
    this.#store = store;
    this.source = source;
    this.#options = options;
    this.#rules = rules;
  }

  static async plan(store: Store, options: TilesetExportOptions, rules: FormatRules): Promise<TileExport> {
    const guard = await guardStore(store, options.signal);
    const regions = options.regions && (await regionTilesOf(store, options.regions));
    const all = (await store.sources()).filter(({ id }) => regions?.sourceIds.includes(id) ?? true);
    const [source, other] = all.filter(({ id }) => id === (options.sourceId ?? id));
    if (!source || other) {
      const choice = `Choose one by sourceId (--source-id): ${all.map(({ id }) => id).join(', ')}. A .fmtc archive takes them all.`;
      throw new FmtcError(
        'INVALID_ARGUMENT',
        `The store "${store.name}" ${all.length === 0 ? 'holds no tiles.' : `has ${other ? 'several sources' : 'no such source'}. ${choice}`}`,
      );
    }
    if (source.grid !== undefined && source.grid !== 'EPSG:3857' && !(rules.takesGrids && source.matrixSet)) {
      throw new FmtcError(
        'UNSUPPORTED_GRID',
        `The source "${source.id}" is on the grid ${source.grid}, which this format cannot hold. Export ${source.matrixSet ? 'a GeoPackage (.gpkg) or ' : ''}a .fmtc archive.`,
      );
    }
    if (!options.allowGaps) await assertWholeSource(store, source.id, options.regions);
    return new TileExport(store, source, options, rules, { guard, regions });
  }

  /** For formats that hold only pictures. */
  assertRaster(kind: string): void {
    const { id, format = 'png' } = this.source;
    if (!/^(png|jpe?g|webp)$/.test(format))
      throw new FmtcError(
        'INVALID_ARGUMENT',
        `${kind} holds PNG, JPEG and WebP, and the tiles of "${id}" are ${format}. Export MBTiles, PMTiles or a .fmtc archive.`,
      );
  }

  /** Stored bytes as the file wants them. The same bytes always give the same result. */
  async encode(stored: Uint8Array): Promise<{ data: Uint8Array; decoded: Uint8Array; format: TileFormat | undefined }> {
    const decoded = await decodeTile(stored);
    const format = sniffFormat(decoded) ?? this.source.format;
    if (!isVector(format) || !this.#rules.gzipsVectors) return { data: decoded, decoded, format };
    return {
      data:
        stored[0] === 0x1f && decoded !== stored ? stored : (runtimeGzip(decoded) ?? gzipSync(decoded, { mtime: 0 })),
      decoded,
      format,
    };
  }

  /** `faultOf` gives the warning for a tile that the file cannot hold, which is then left out. */
  async *tiles(
    faultOf?: (tile: ImportedTile) => string | undefined,
  ): AsyncGenerator<ImportedTile & { format: TileFormat | undefined }, void> {
    const { signal, onProgress } = this.#options;
    const { result, source } = this;
    const { name: store } = this.#store;
    const total = this.#regions?.total ?? (await this.#store.stats()).length;
    const report = (): unknown => onProgress?.({ store, done: result.length, total, bytes: result.size });
    const warn = (warning: string): unknown => result.warnings.includes(warning) || result.warnings.push(warning);
    for await (const entry of this.#regions?.entries(source.id) ?? this.#store.entries({ sourceId: source.id })) {
      signal?.throwIfAborted();
      if (entry.type !== 'tile' || !entry.data) continue;
      const { data, decoded, format } = await this.encode(entry.data);
      const tile = { z: entry.z, x: entry.x, y: entry.y, data, format };
      const fault = source.matrixSet || isOnGrid(entry) ? faultOf?.(tile) : OUTSIDE_GRID;
      if (fault !== undefined) {
        warn(fault);
        continue;
      }
      this.isVerbatim &&= data === entry.data;
      this.#format ??= format;
      if (format !== this.#format && !this.#rules.mixesFormats)
        warn(`The tiles are of more than one format, and the file names only ${this.#format}.`);
      if (format === 'pbf' && !source.vectorLayers) this.#survey.add(decoded);
      this.#extent.add(entry);
      result.size += data.length;
      if (++result.length % REPORT_LENGTH === 0) report();
      yield tile;
    }
    for await (const entry of this.#store.entries('resources')) {
      if (entry.type === 'resource' && filePartOf(entry.url)) continue;
      warn("Left out the store's styles, glyphs and sprites, which only a .fmtc archive holds.");
      break;
    }
    await this.assertWhole();
    if (result.length === 0)
      throw new FmtcError('INVALID_ARGUMENT', `The store "${store}" holds no tiles of "${source.id}".`);
    report();
  }

  /** Once `tiles` has run. */
  async summary(): Promise<Summary> {
    const { minZoom, maxZoom, bounds, innermost } = this.#extent;
    const { attribution, tileSize, vectorLayers = this.#survey.layers } = this.source;
    const center: Summary['center'] = [
      (innermost[0] + innermost[2]) / 2,
      (innermost[1] + innermost[3]) / 2,
      Math.round((minZoom + maxZoom) / 2),
    ];
    const {
      scheme: _scheme,
      json: _json,
      tilestats,
      ...metadata
    } = { ...this.source.metadata, ...(await this.#store.metadata.read()) } as Record<string, string>;
    const fields = {
      name: this.#store.name,
      ...metadata,
      ...(attribution && { attribution }),
      ...(tileSize && { tileSize: String(tileSize) }),
    };
    return {
      format: this.#format,
      minZoom,
      maxZoom,
      bounds,
      center,
      fields,
      tilestats: parsed(tilestats),
      vectorLayers: isVector(this.#format) ? vectorLayers : undefined,
    };
  }
}

/** A summary as the rows of MBTiles metadata. */
export function metadataRows({
  fields,
  format,
  minZoom,
  maxZoom,
  bounds,
  center,
  vectorLayers,
  tilestats,
}: Summary): Record<string, string> {
  return {
    ...fields,
    format: format === 'mlt' ? 'application/vnd.maplibre-vector-tile' : (format ?? 'application/octet-stream'),
    minzoom: String(minZoom),
    maxzoom: String(maxZoom),
    bounds: bounds.join(),
    center: center.join(),
    ...(vectorLayers && { json: JSON.stringify({ vector_layers: vectorLayers, tilestats }) }),
  };
}
