import type { Entry } from '../backend/backend.ts';
import { tileKey } from '../backend/keys.ts';
import { FmtcError } from '../base/errors.ts';
import { ProgressMeter } from '../base/progress-meter.ts';
import { DEFAULT_MAX_TILE_BYTES, entryOf, readContent, UNSTATED } from '../http/answer.ts';
import { withCleanAttribution } from '../records/source-records.ts';
import type { TileCoords } from '../region/mercator.ts';
import type { SourceInfo } from '../source/source-options.ts';
import type { ImportOptions, ImportResult, ImportServices } from './importer.ts';
import { Importer, planImport } from './importer.ts';

export interface ImportedTile extends TileCoords {
  /** Gzipped bytes are recognised. */
  data: Uint8Array;
}

/** The tiles of one source, from a file of any format. */
export interface TileImport {
  /** The name of the store, unless `as` gives another. */
  name: string;
  source: SourceInfo;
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
    const staged = await importer.stage();
    let [bytes, batch] = [0, [] as Entry[]];
    const flush = async (): Promise<void> => {
      await importer.write(staged, batch);
      meter.add(input.name, batch, result);
      [bytes, batch] = [0, []];
    };
    for await (const tile of input.tiles) {
      const content = await readContent(tile.data, {}, source.format, DEFAULT_MAX_TILE_BYTES);
      if ('fault' in content) {
        input.onInvalid(tile, content.fault);
        continue;
      }
      const answer = { kind: 'data', ...content, ...UNSTATED } as const;
      batch.push({
        ...entryOf(tileKey(source.id, tile), answer, { now, pinned: true }),
        fetchedAt,
      });
      bytes += content.data.length;
      if (batch.length >= BATCH_LENGTH || bytes >= BATCH_BYTES) await flush();
    }
    await flush();
    if (result.length === 0)
      throw new FmtcError('UNKNOWN_FORMAT', `"${input.name}" holds no tile that can be used, so nothing was imported.`);
    const metadata = Object.entries(input.metadata ?? {});
    const description = { limits: {}, metadata, sources: [withCleanAttribution(source)], regions: [] };
    return importer.land(() => importer.finish(staged, result, description));
  });
}
