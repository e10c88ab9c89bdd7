import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  type DownloadOptions,
  FmtcError,
  type RefreshOptions,
  type Root,
  restoreTarget,
  type SourceAccess,
  type Store,
} from '@fmtc/core';
import { type Job, Queue, WaitingError, Worker } from 'bullmq';
import { ATTEMPTS, addChunks, type ChunkJob, WINDOW } from './chunk-jobs.ts';
import { connect, disconnect, type QueueOptions, queueName } from './connect.ts';
import { fleetLimiter } from './fleet-limiter.ts';
import { type ChunkResult, type ChunkState, chunkCount, Ledger, type Order, type QueuedDownload } from './ledger.ts';
import { downloadRanges, noCounts, rangesOf, refreshShard } from './run-chunk.ts';

/** The credentials here are this worker's own. None comes through Redis. */
export interface WorkerOptions extends QueueOptions, SourceAccess, Pick<RefreshOptions, 'onChanged'> {
  /** Where the tiles go. Every worker must be given the same storage. */
  root: Root;
  /** Requests under way at once. Default: what the download was queued with. */
  concurrency?: number | undefined;
  /** Ends the worker once there is a download and none is running. Default false. */
  drain?: boolean | undefined;
  /** Milliseconds of silence after which a worker's range goes to another. Default 10,000. */
  lockDuration?: number | undefined;
  /** Called with a download's overall progress, after each range. Default: none. */
  onProgress?: ((download: QueuedDownload) => unknown) | undefined;
  /** Told of errors that the worker carries on after. Default: none. */
  onError?: ((error: Error) => unknown) | undefined;
}

export interface DownloadWorker {
  /** Resolves when it has been closed or has drained. Rejects if its own credentials or storage are at fault. */
  readonly done: Promise<void>;
  /** Hands its range back to the queue, and stops. */
  close(): Promise<void>;
}

interface Prepared {
  id: string;
  order: Order;
  store: Store;
  download: DownloadOptions;
}

/** These would fail every range in the same way, so the worker leaves the ranges to others. */
const OWN_FAULTS = /^(CREDENTIALS_REQUIRED|STORAGE_(MISCONFIGURED|FULL|READ_ONLY|DAMAGED)|ROOT_CLOSED)$/;
const LONGEST_REST = 60_000;
const DRAIN_INTERVAL = 250;

/** Takes ranges of tiles from the queue, one at a time, and downloads them into `root`. */
export async function startWorker(options: WorkerOptions): Promise<DownloadWorker> {
  const {
    root,
    params,
    headers,
    sources,
    transformRequest,
    credentialsFor,
    lockDuration = 10_000,
    onProgress,
    onError,
  } = options;
  const name = queueName(options);
  const settings = await connect(options);
  const redis = settings.connection;
  const queue = new Queue<ChunkJob>(name, settings);
  const ledger = new Ledger(redis, name);
  const access = { params, headers, sources, transformRequest, credentialsFor };
  const stopping = new AbortController();
  const { signal } = stopping;
  /** Of all the downloads that this worker has seen running, since its plain credentials may be meant for any. */
  const targets = new Map<string, Order['target']>();
  let fault: unknown;
  let errorsInARow = 0;
  let current: Prepared | undefined;

  async function prepare(id: string): Promise<Prepared | undefined> {
    if (current?.id === id) return (await ledger.has(id)) ? current : undefined;
    const order = await ledger.order(id);
    if (!order) return undefined;
    const { rateLimit, concurrency, ...rest } = order.options;
    for (const other of await ledger.ids()) {
      const queued =
        targets.has(other) || (other !== id && (await ledger.isClosed(other))) ? undefined : await ledger.order(other);
      if (queued) targets.set(other, queued.target);
    }
    const target = restoreTarget(order.target, access, [...targets.values()]);
    const rateLimiter = fleetLimiter(redis, ledger.keys(id)[3], rateLimit);
    const download = { ...rest, ...target, concurrency: options.concurrency ?? concurrency, rateLimiter, signal };
    if (order.refresh && !(await root.store(order.store).exists()))
      throw new FmtcError(
        'STORAGE_MISCONFIGURED',
        `A refresh of the store ${JSON.stringify(order.store)} is queued, and this worker's root has no such store.`,
      );
    current = { id, order, store: await root.createStore(order.store), download };
    return current;
  }

  async function close(id: string, store: Store, download: DownloadOptions): Promise<void> {
    const putOff = [...(await ledger.failures(id))].filter(([, { isPutOff }]) => isPutOff);
    if (putOff.length > 0) {
      await ledger.prolong(id, putOff.length);
      return addChunks(
        queue,
        id,
        putOff.map(([chunk, { round }]) => [chunk, round]),
      );
    }
    // An empty range judges each source, saves the region, and has the backend publish it.
    const closing = { ...download, start: 0, end: 0, disableRecovery: true, skipSeaTiles: false, signal: undefined };
    const isEmpty = await store.download(closing).done.then(
      () => false,
      (error: FmtcError) => {
        if (error.code !== 'ALL_TILES_MISSING') throw error;
        onError?.(error);
        return true;
      },
    );
    await ledger.close(id, isEmpty);
  }

  function runChunk(
    { order, store, download }: Prepared,
    chunk: number,
    state: ChunkState,
  ): Promise<ChunkResult | undefined> {
    // A chunk that was put off is believed as it is, and the closing judges its source.
    if (!order.refresh) return downloadRanges(store, download, rangesOf(order, chunk, state), !state.isPutOff);
    const { concurrency, rateLimiter } = download;
    const shard = { index: chunk, count: order.total };
    const { onChanged } = options;
    return refreshShard(store, {
      ...order.refresh.options,
      ...access,
      shard,
      concurrency,
      rateLimiter,
      onChanged,
      signal,
    });
  }

  async function work({ data: { id, chunk, round }, attemptsMade }: Job<ChunkJob>): Promise<boolean> {
    const prepared = await prepare(id);
    if (!prepared) return true;
    const { order, store, download } = prepared;
    const state = await ledger.chunk(id, chunk);
    if (round === 0 && state?.round === 0 && chunk + WINDOW < chunkCount(order))
      await addChunks(queue, id, [[chunk + WINDOW, 0]]);
    if (state?.round === round) {
      const ranges = rangesOf(order, chunk, state);
      const result = await runChunk(prepared, chunk, state).catch((error: FmtcError) => {
        const isPutOff = error.code === 'ALL_TILES_MISSING' && round === 0;
        if ((!isPutOff && attemptsMade + 1 < ATTEMPTS) || OWN_FAULTS.test(error.code)) throw error;
        const message = error instanceof FmtcError ? error.message : 'An error in a worker.';
        return { counts: noCounts(), failed: ranges.map(([start, end]) => ({ start, end, message })), isPutOff };
      });
      if (!result) return false;
      await ledger.record(id, chunk, state, result);
    }
    if (await ledger.isTried(id)) await (order.refresh ? ledger.close(id, false) : close(id, store, download));
    onProgress?.(await ledger.status(id, order));
    return true;
  }

  async function process(job: Job<ChunkJob>, token?: string): Promise<void> {
    try {
      if (await work(job)) {
        errorsInARow = 0;
        return;
      }
    } catch (error) {
      if (!OWN_FAULTS.test((error as FmtcError).code)) {
        onError?.(error as Error);
        // Otherwise a worker that cannot reach the server would run through the whole queue, failing it.
        await sleep(Math.min(500 * 2 ** errorsInARow++, LONGEST_REST), undefined, { signal }).catch(() => {});
        // BullMQ stores the message and the stack, and only our own errors are sure to hold no credentials.
        throw error instanceof FmtcError ? error : new Error('An error in a worker; see its log.');
      }
      fault ??= error;
      stopping.abort();
    }
    await job.moveToWait(token);
    throw new WaitingError();
  }

  const worker = new Worker<ChunkJob>(name, process, {
    ...settings,
    lockDuration,
    stalledInterval: lockDuration / 2,
    maxStalledCount: 1000,
  });
  for (const emitter of [worker, queue] as { on(type: 'error', listener: (error: Error) => void): unknown }[])
    emitter.on('error', (error) => onError?.(error));

  async function isDrained(): Promise<boolean> {
    const ids = await ledger.ids();
    return ids.length > 0 && (await Promise.all(ids.map((id) => ledger.isClosed(id)))).every(Boolean);
  }

  async function run(): Promise<void> {
    const stopped = once(signal, 'abort');
    while (!signal.aborted && !(options.drain && (await Promise.race([isDrained(), stopped]))))
      await sleep(DRAIN_INTERVAL, undefined, { signal }).catch(() => {});
    // After a forced end, its range goes to another worker once its lock has lapsed.
    await disconnect(
      redis,
      () => worker.close().then(() => queue.close()),
      () => void worker.disconnect().catch(() => {}),
    );
    if (fault) throw fault;
  }

  const done = run();
  const ended = done.catch(() => {});
  return {
    done,
    close() {
      stopping.abort();
      return ended;
    },
  };
}
