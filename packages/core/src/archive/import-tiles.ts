import type { HeldEntry } from '../backend/held-entry.ts';
import { keyUnder, tileKey, tilePrefix } from '../backend/keys.ts';
import { FmtcError } from '../base/errors.ts';
import { ProgressMeter } from '../base/progress-meter.ts';
import { DEFAULT_MAX_TILE_BYTES, entryOf, readContent, UNSTATED } from '../http/answer.ts';
import type { TileFormat } from '../http/content.ts';
import { withImportedBounds } from '../records/imported-bounds.ts';
import { withCleanAttribution } from '../records/source-records.ts';
import type { TileCoords } from '../region/mercator.ts';
import { TileExtent } from '../region/tile-extent.ts';
import { withoutEmbeddedCredentials } from '../source/embedded-credentials.ts';
import { keyOfResource, secretsOfRequest } from '../source/resource.ts';
import type { SourceInfo } from '../source/source-options.ts';
import { WEB_MERCATOR } from '../source/source-options.ts';
import type { ImportOptions, ImportResult, ImportServices } from './importer.ts';
import { Importer, planImport } from './importer.ts';

export interface ImportedTile extends TileCoords {
  /** Gzipped bytes are recognised. */
  data: Uint8Array;
  /** One of `otherSources`. Default: the import's `source`. */
  source?: SourceInfo | undefined;
}

/** A style, TileJSON, glyph range or sprite. The credentials in its URL and its content are left out. */
export interface ImportedResource {
  url: string;
  /** `null` if its server has none. */
  data: Uint8Array | null;
  format: TileFormat | undefined;
}

/** The tiles of one source, from a file of any format. */
export interface TileImport {
  /** The name of the store, unless `as` gives another. */
  name: string;
  source: SourceInfo;
  otherSources?: readonly SourceInfo[] | undefined;
  resources?: AsyncIterable<ImportedResource> | undefined;
  metadata?: Readonly<Record<string, string>> | undefined;
  /** The number of tiles, for progress. */
  total?: number | undefined;
  /** When the tiles were made, which decides a merge. Default: now. */
  fetchedAt?: number | undefined;
  tiles: AsyncIterable<ImportedTile> | Iterable<ImportedTile>;
  /** Told of bytes that are no tile, which are left out. It may throw, to refuse the whole import. */
  onInvalid(tile: TileCoords, fault: string): void;
}

const BATCH_LENGTH = 500;
const BATCH_BYTES = 2 * 1024 * 1024;

const RESOURCE_BATCH_LENGTH = 20;

async function entryOfResource({ url, data, format }: ImportedResource, now: number): Promise<HeldEntry | undefined> {
  const key = keyOfResource({ url });
  const times = { now, pinned: true };
  if (!data) return entryOf(key, { kind: 'missing', isPage: false, ...UNSTATED }, times);
  const content = await readContent(data, {}, format, 2 ** 28);
  if ('fault' in content) return undefined;
  return entryOf(
    key,
    withoutEmbeddedCredentials({ kind: 'data', ...content, ...UNSTATED }, secretsOfRequest({ url }), []),
    times,
  );
}

export async function storeTiles(
  services: ImportServices,
  input: TileImport,
  options: ImportOptions,
): Promise<ImportResult> {
  const { source } = input;
  const now = services.clock.now();
  const fetchedAt = Math.min(now, input.fetchedAt ?? now);
  return Importer.run(services, options, async (importer) => {
    const result = await planImport(services, input.name, options);
    if (result.outcome === 'skipped') return result;
    const meter = new ProgressMeter(options, input.total, services.report);
    const prefix = tilePrefix(source.id);
    const times = { now, pinned: true };
    const found = { kind: 'data', ...UNSTATED } as const;
    const staged = await importer.stage();
    const extents = new Map<string, TileExtent>();
    let bytes = 0;
    let batch: HeldEntry[] = [];
    const flush = async (): Promise<void> => {
      await importer.write(staged, batch);
      meter.add(input.name, batch, result);
      [bytes, batch] = [0, []];
    };
    for await (const tile of input.tiles) {
      const content = await readContent(tile.data, {}, (tile.source ?? source).format, DEFAULT_MAX_TILE_BYTES);
      if ('fault' in content) {
        input.onInvalid(tile, content.fault);
        continue;
      }
      const answer = Object.assign(content, found);
      const entry = entryOf(tile.source ? tileKey(tile.source.id, tile) : keyUnder(prefix, tile), answer, times);
      const { id } = tile.source ?? source;
      if (!extents.has(id)) extents.set(id, new TileExtent());
      extents.get(id)?.add(tile);
      entry.fetchedAt = fetchedAt;
      batch.push(entry);
      bytes += content.data.length;
      if (batch.length >= BATCH_LENGTH || bytes >= BATCH_BYTES) await flush();
    }
    for await (const resource of input.resources ?? []) {
      const entry = await entryOfResource(resource, now);
      if (entry) batch.push({ ...entry, fetchedAt });
      if (batch.length >= RESOURCE_BATCH_LENGTH) await flush();
    }
    await flush();
    if (result.length === 0)
      throw new FmtcError('UNKNOWN_FORMAT', `"${input.name}" holds no tile that can be used, so nothing was imported.`);
    const metadata = Object.entries(input.metadata ?? {});
    const recordOf = (info: SourceInfo): SourceInfo => {
      const isOnWebMercator = (info.grid ?? WEB_MERCATOR) === WEB_MERCATOR;
      return withImportedBounds(withCleanAttribution(info), isOnWebMercator ? extents.get(info.id)?.bounds : undefined);
    };
    const description = {
      limits: {},
      metadata,
      sources: [source, ...(input.otherSources ?? [])].map(recordOf),
      regions: [],
    };
    return importer.land(() => importer.finish(staged, result, description));
  });
}
