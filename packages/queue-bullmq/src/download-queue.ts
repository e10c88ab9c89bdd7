import { randomBytes } from 'node:crypto';
import {
  countDownload,
  type DownloadOptions,
  describeTarget,
  FmtcError,
  type RunOptions,
  type Store,
  type TileRange,
} from '@fmtc/core';
import { Queue } from 'bullmq';
import { addChunks, type ChunkJob, WINDOW } from './chunk-jobs.ts';
import { connect, disconnect, type QueueOptions, queueName } from './connect.ts';
import { chunkCount, type FailedRange, Ledger, type Order, type QueuedDownload } from './ledger.ts';
import { type EnqueueRefreshOptions, refreshOrder } from './refresh-order.ts';

/** `rateLimit` is for all workers together. `concurrency` is for each. */
export interface EnqueueOptions
  extends Omit<DownloadOptions, keyof RunOptions | keyof TileRange | 'jobId' | 'disableRecovery' | 'expectedBytes'> {
  /** Tiles in one BullMQ job, which is the most that is fetched again when a worker dies. Default 1,000. */
  chunkLength?: number | undefined;
}

export interface DownloadQueue {
  /** Resolves to the download's id. Credentials are taken out before anything reaches Redis. */
  enqueue(store: string, options: EnqueueOptions): Promise<string>;
  /** As `store.refresh`, shared among the workers. `store` must be on their storage. Resolves to the id. */
  enqueueRefresh(store: Store, options?: EnqueueRefreshOptions): Promise<string>;
  /** Oldest first. A finished download stays until it is removed. */
  list(): Promise<QueuedDownload[]>;
  get(id: string): Promise<QueuedDownload | undefined>;
  failures(id: string): Promise<FailedRange[]>;
  /** Queues the failed tiles of a download that has ended. */
  retry(id: string): Promise<void>;
  /** Forgets a download, and keeps its tiles. Workers finish the ranges that they are on. */
  remove(id: string): Promise<void>;
  close(): Promise<void>;
}

/** A Redis bitmap has this many bits. */
const MAX_CHUNKS = 2 ** 32;

export async function openQueue(queueOptions: QueueOptions): Promise<DownloadQueue> {
  const name = queueName(queueOptions);
  const settings = await connect(queueOptions);
  const redis = settings.connection;
  const queue = new Queue<ChunkJob>(name, settings);
  queue.on('error', () => {});
  const ledger = new Ledger(redis, name);
  const get = async (id: string): Promise<QueuedDownload | undefined> => {
    const order = await ledger.order(id);
    return order && ledger.status(id, order);
  };
  const add = async (given: Omit<Order, 'createdAt'>): Promise<string> => {
    const order = { ...given, createdAt: Date.now() };
    const id = randomBytes(6).toString('hex');
    await ledger.add(id, order);
    await addChunks(
      queue,
      id,
      Array.from({ length: Math.min(WINDOW, chunkCount(order)) }, (_, chunk) => [chunk, 0]),
    );
    return id;
  };

  return {
    async enqueue(store, { chunkLength = 1000, ...given }) {
      const total = countDownload(given);
      if (total === 0) throw new FmtcError('INVALID_REGION', 'The area holds no tile.');
      if (!Number.isInteger(chunkLength) || chunkLength < Math.max(1, total / MAX_CHUNKS)) {
        throw new FmtcError(
          'INVALID_ARGUMENT',
          `chunkLength must be a whole number from ${Math.ceil(total / MAX_CHUNKS)}.`,
        );
      }
      const {
        source: _source,
        sources: _sources,
        resources: _resources,
        planners: _planners,
        region: _region,
        minZoom: _min,
        maxZoom: _max,
        ...options
      } = given;
      return add({ store, target: describeTarget(given), options, total, chunkLength });
    },
    enqueueRefresh: async (store, options = {}) => add(await refreshOrder(store, options)),
    list: async () => (await Promise.all((await ledger.ids()).map(get))).filter((each) => each !== undefined),
    get,
    failures: async (id) =>
      [...(await ledger.failures(id)).values()].flatMap(({ failed }) => failed).sort((a, b) => a.start - b.start),
    async retry(id) {
      if (!(await ledger.has(id)))
        throw new FmtcError('JOB_NOT_FOUND', `There is no queued download ${JSON.stringify(id)}.`);
      const failures = [...(await ledger.failures(id))];
      await queue.retryJobs();
      if (failures.length === 0) return;
      if (!(await ledger.reopen(id, failures.length)))
        throw new FmtcError('JOB_RUNNING', `The download ${id} is still running. Retry once it has ended.`);
      await addChunks(
        queue,
        id,
        failures.map(([chunk, { round }]) => [chunk, round]),
      );
    },
    remove: (id) => ledger.remove(id),
    close: () =>
      disconnect(
        redis,
        () => queue.close(),
        () => {},
      ),
  };
}
