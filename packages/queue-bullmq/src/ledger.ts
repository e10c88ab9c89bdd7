import type {
  DownloadCounts,
  DownloadOptions,
  DownloadSummary,
  StoreRefreshOptions,
  TargetDescription,
} from '@fmtc/core';
import type { Client } from './connect.ts';

export type Range = [start: number, end: number];

/** A download as Redis holds it. It has no credentials. */
export interface Order {
  store: string;
  target: TargetDescription;
  options: Omit<DownloadOptions, keyof TargetDescription>;
  total: number;
  chunkLength: number;
  createdAt: number;
  /** For a refresh. Its chunks are shards, which `total` counts, and its `target` only names the store's sources. */
  refresh?: { options: StoreRefreshOptions; expectedTiles: number } | undefined;
}

/** Tiles that failed, by their place in the download's order: see `listTiles`. Of a refresh, only the length counts. */
export interface FailedRange {
  start: number;
  end: number;
  message: string;
}

export interface QueuedDownload extends DownloadCounts, Pick<DownloadSummary, 'kept' | 'dropped'> {
  id: string;
  /** Set for a refresh, whose `total` and `remaining` are estimates until it ends. */
  isRefresh?: true | undefined;
  store: string;
  name: string | undefined;
  /** `incomplete`: every range has been tried, and some tiles failed. `failed`: a server had none of its tiles. */
  status: 'running' | 'completed' | 'incomplete' | 'failed';
  /** Tiles in ranges that have no result yet. */
  remaining: number;
  /** Milliseconds since 1970. */
  createdAt: number;
}

export const COUNTED = ['successful', 'existing', 'sea', 'missing', 'notModified', 'bytes', 'kept', 'dropped'] as const;
export type Counts = Record<(typeof COUNTED)[number], number>;

/** How many times a chunk has had a result, and what was left of it then. */
export interface ChunkState {
  round: number;
  failed: FailedRange[];
  /** True if it was all missing while nothing yet showed that the server works. It runs again after the others. */
  isPutOff?: boolean | undefined;
  /** For a chunk that runs again from its start: what it has added to the counters, which its next result replaces. */
  counted?: Counts | undefined;
}

export interface ChunkResult extends Omit<ChunkState, 'round'> {
  counts: Counts;
}

// A chunk can run twice, when a worker only seemed dead. Its result counts once, for the round that it began in.
const RECORD = `
  if redis.call('HEXISTS', KEYS[1], 'order') == 0 then return 0 end
  local held = redis.call('HGET', KEYS[3], ARGV[1])
  local state = held and cjson.decode(held)
  local round = state and state.round or (redis.call('GETBIT', KEYS[2], ARGV[1]) == 1 and -1 or 0)
  if round ~= tonumber(ARGV[2]) then return 0 end
  redis.call('SETBIT', KEYS[2], ARGV[1], 1)
  redis.call('HINCRBY', KEYS[1], 'pending', -1)
  if ARGV[3] == '' then redis.call('HDEL', KEYS[3], ARGV[1]) else redis.call('HSET', KEYS[3], ARGV[1], ARGV[3]) end
  for i = 4, #ARGV, 2 do redis.call('HINCRBY', KEYS[1], ARGV[i], ARGV[i + 1]) end
  return 1`;

export const lengthOf = (ranges: readonly FailedRange[]): number =>
  ranges.reduce((sum, { start, end }) => sum + end - start, 0);
export const chunkCount = ({ total, chunkLength }: Order): number => Math.ceil(total / chunkLength);

/** The progress of queued downloads: counters, one bit for each chunk, and the chunks that have failed tiles. */
export class Ledger {
  readonly #redis: Client;
  readonly #prefix: string;

  constructor(redis: Client, queue: string) {
    this.#redis = redis;
    this.#prefix = `fmtc:{${queue}}`;
  }

  /** Its counters, its chunks' bits, its failures, and its rate limit. */
  keys(id: string): [string, string, string, string] {
    const key = `${this.#prefix}:${id}`;
    return [key, `${key}:tried`, `${key}:failed`, `${key}:rate`];
  }

  async add(id: string, order: Order): Promise<void> {
    await this.#redis
      .multi()
      .hset(this.keys(id)[0], 'order', JSON.stringify(order), 'pending', chunkCount(order))
      .zadd(this.#prefix, order.createdAt, id)
      .exec();
  }

  async remove(id: string): Promise<void> {
    await this.#redis
      .multi()
      .del(...this.keys(id))
      .zrem(this.#prefix, id)
      .exec();
  }

  ids(): Promise<string[]> {
    return this.#redis.zrangebyscore(this.#prefix, '-inf', '+inf');
  }

  async order(id: string): Promise<Order | undefined> {
    return JSON.parse((await this.#redis.hget(this.keys(id)[0], 'order')) ?? 'null') ?? undefined;
  }

  async has(id: string): Promise<boolean> {
    return (await this.#redis.hexists(this.keys(id)[0], 'order')) === 1;
  }

  /** `undefined` if the chunk is done. */
  async chunk(id: string, chunk: number): Promise<ChunkState | undefined> {
    const [, tried, failed] = this.keys(id);
    const [bit, state] = (
      (await this.#redis.multi().getbit(tried, chunk).hget(failed, String(chunk)).exec()) ?? []
    ).map(([, reply]) => reply);
    return bit === 1 ? (JSON.parse(String(state)) ?? undefined) : { round: 0, failed: [] };
  }

  async record(
    id: string,
    chunk: number,
    before: ChunkState,
    { counts, failed, isPutOff, counted }: ChunkResult,
  ): Promise<void> {
    const state =
      failed.length > 0
        ? JSON.stringify({ round: before.round + 1, failed, isPutOff, counted } satisfies ChunkState)
        : '';
    const changes = [
      ...COUNTED.flatMap((field) => [field, counts[field] - (before.counted?.[field] ?? 0)]),
      'failed',
      lengthOf(failed) - lengthOf(before.failed),
    ];
    await this.#redis.eval(RECORD, 3, ...this.keys(id).slice(0, 3), chunk, before.round, state, ...changes);
  }

  async failures(id: string): Promise<Map<number, ChunkState>> {
    return new Map(
      Object.entries(await this.#redis.hgetall(this.keys(id)[2])).map(([chunk, state]) => [
        Number(chunk),
        JSON.parse(state),
      ]),
    );
  }

  /** Whether every chunk that was queued has had its result. */
  async isTried(id: string): Promise<boolean> {
    return (await this.#redis.hget(this.keys(id)[0], 'pending')) === '0';
  }

  /** A download is running until it is closed, which follows the saving of its region. */
  async close(id: string, isEmpty: boolean): Promise<void> {
    await this.#redis.eval(
      "if redis.call('HGET', KEYS[1], 'pending') == '0' then redis.call('HSET', KEYS[1], 'closed', 1, 'empty', ARGV[1]) end",
      1,
      this.keys(id)[0],
      Number(isEmpty),
    );
  }

  /** Waits for more chunks, unless another worker has seen to that or has closed it. */
  async prolong(id: string, chunks: number): Promise<void> {
    const script =
      "if redis.call('HGET', KEYS[1], 'pending') == '0' and redis.call('HSETNX', KEYS[1], 'prolonged', 1) == 1 then redis.call('HSET', KEYS[1], 'pending', ARGV[1]) end";
    await this.#redis.eval(script, 1, this.keys(id)[0], chunks);
  }

  async isClosed(id: string): Promise<boolean> {
    return (await this.#redis.hget(this.keys(id)[0], 'closed')) === '1';
  }

  /** False if it is not closed. */
  async reopen(id: string, chunks: number): Promise<boolean> {
    const script =
      "if redis.call('HGET', KEYS[1], 'closed') ~= '1' then return 0 end redis.call('HSET', KEYS[1], 'closed', 0, 'pending', ARGV[1]) return 1";
    return (await this.#redis.eval(script, 1, this.keys(id)[0], chunks)) === 1;
  }

  async status(id: string, order: Order): Promise<QueuedDownload> {
    const fields = [...COUNTED, 'failed', 'closed', 'empty', 'pending'];
    const values = await this.#redis.hmget(this.keys(id)[0], ...fields);
    const { closed, empty, pending, kept, dropped, ...counts } = Object.fromEntries(
      fields.map((field, i) => [field, Number(values[i])]),
    ) as Counts & {
      failed: number;
      closed: number;
      empty: number;
      pending: number;
    };
    const { store, createdAt, options, target, refresh } = order;
    const tried =
      counts.successful + counts.existing + counts.sea + counts.missing + counts.notModified + counts.failed;
    const total = refresh ? tried + Math.ceil((refresh.expectedTiles * pending) / order.total) : order.total;
    // Workers of the first release did not say so themselves.
    const isAllMissing =
      !refresh &&
      !options.allowAllMissing &&
      counts.missing > 0 &&
      counts.missing >= total - target.resources.length &&
      counts.successful <= target.resources.length;
    const status = !closed
      ? 'running'
      : counts.failed > 0
        ? 'incomplete'
        : empty || isAllMissing
          ? 'failed'
          : 'completed';
    const optional = {
      ...(refresh && { isRefresh: true as const }),
      ...(kept > 0 && { kept }),
      ...(dropped > 0 && { dropped }),
    };
    return {
      id,
      store,
      name: options.name,
      status,
      total,
      ...counts,
      ...optional,
      remaining: total - tried,
      createdAt,
    };
  }
}
