import {
  countTiles,
  FmtcError,
  type RunOptions,
  type SourceAccess,
  type Store,
  type StoreRefreshOptions,
  type TargetDescription,
} from '@fmtc/core';
import { checkRefreshOptions } from '@fmtc/core/internal';
import type { Order } from './ledger.ts';

type OfOneRun =
  keyof RunOptions | keyof SourceAccess | 'alongside' | 'onChanged' | 'projection' | 'jobId' | 'disableRecovery';

/** `rateLimit` is for all workers together. `concurrency` is for each. */
export type EnqueueRefreshOptions = Omit<StoreRefreshOptions, OfOneRun | 'shard'>;

const SHARD_LENGTH = 1000;
/** Each shard goes through all the keys to find its own. */
const MOST_SHARDS = 64;
/** Only these reach Redis. */
const QUEUED = [
  'region',
  'minZoom',
  'maxZoom',
  'sourceId',
  'force',
  'dropMissing',
  'concurrency',
  'maxBufferLength',
  'rateLimit',
  'retries',
  'retryDelay',
  'timeout',
  'maxTileBytes',
  'maxReportInterval',
  'evictWhenFull',
  'waitForNetwork',
] as const satisfies (keyof EnqueueRefreshOptions)[];

export async function refreshOrder(store: Store, given: EnqueueRefreshOptions): Promise<Omit<Order, 'createdAt'>> {
  const area = checkRefreshOptions(given);
  const stray = Object.entries(given).find(
    ([name, value]) => value !== undefined && !QUEUED.some((each) => each === name),
  );
  if (stray) throw new FmtcError('INVALID_ARGUMENT', `${stray[0]} cannot be queued. Credentials go to each worker.`);
  const held = (await store.sources()).filter(({ id }) => id === (given.sourceId ?? id));
  if (given.sourceId !== undefined && held.length === 0)
    throw new FmtcError('INVALID_ARGUMENT', `The store holds no tile of a source ${JSON.stringify(given.sourceId)}.`);
  if (area && held.some(({ matrixSet }) => matrixSet && matrixSet.crs !== 'EPSG:4326'))
    throw new FmtcError('UNSUPPORTED_GRID', 'Workers cannot be sent a projection. Refresh this area in shards.');
  const sources = held.filter(({ urls }) => urls.length > 0);
  const target: TargetDescription = {
    region: { type: 'tiles', rows: [] },
    minZoom: 0,
    maxZoom: 0,
    layers: sources.map(({ zooms: _zooms, savedBounds: _bounds, ...source }) => ({ source, minZoom: 0, maxZoom: 0 })),
    resources: [],
  };
  const expectedTiles = area ? countTiles(area) * sources.length : (await store.stats()).length;
  const shards = Math.max(1, Math.min(MOST_SHARDS, Math.ceil(expectedTiles / SHARD_LENGTH)));
  const { rateLimit, concurrency, ...options } = given;
  return {
    store: store.name,
    target,
    options: { rateLimit, concurrency },
    total: shards,
    chunkLength: 1,
    refresh: { options, expectedTiles },
  };
}
