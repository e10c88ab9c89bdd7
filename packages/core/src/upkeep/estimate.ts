import { FmtcError } from '../base/errors.ts';
import { itemAt } from '../base/lists.ts';
import { callHook, onAbort } from '../base/timing.ts';
import { check, integer, optionsOf, withDefaults } from '../base/validate.ts';
import type { DownloadOptions } from '../download/download-options.ts';
import { downloadOptions } from '../download/download-options.ts';
import { Pacer } from '../download/pacer.ts';
import { placePlan } from '../download/planned-job.ts';
import { TaskFetcher } from '../download/task-fetcher.ts';
import type { JobServices } from '../job/job-kind.ts';
import { DEFAULT_SETTINGS } from '../job/job-options.ts';
import { sourcesOf } from '../plan/plan.ts';
import type { Item } from '../plan/plan-items.ts';
import { planOf } from '../plan/target.ts';
import { survey } from '../records/survey.ts';
import { assertMayDownload } from '../source/source-list.ts';
import type { Stratum } from './sampling.ts';
import { allocate, extrapolate, fileGroups, spaced, spreadOver } from './sampling.ts';

/** The options of the download in question. With `skipExistingTiles`, what the store holds is left out. */
export interface EstimateOptions extends Omit<DownloadOptions, 'start' | 'end' | 'shard'> {
  /** The most requests to make, 1–10,000. Default 200. */
  maxRequests?: number | undefined;
}

export interface Estimate {
  /** Exact: the tiles and resources to fetch. */
  tiles: number;
  /** As they would be stored, before identical tiles are kept once. */
  bytes: number;
  /** A 95% interval. */
  bytesLow: number;
  bytesHigh: number;
  /** Milliseconds, at the given concurrency and rate limit, and the speed of the samples. */
  time: number;
  byZoom: Record<number, { tiles: number; bytes: number }>;
  /** Bytes left on the disk or in the quota, where the backend can tell. */
  freeSpace: number | undefined;
  /** False if `bytesHigh` is more than `freeSpace`. */
  fits: boolean;
}

const { start: _start, end: _end, shard: _shard, ...options } = downloadOptions;
const schema = optionsOf<EstimateOptions>({ ...options, maxRequests: integer(1, 10_000) });
/** After this many failures, with more failed than served, the samples would tell nothing. */
const MOST_FAILURES = 10;
/** The part of the requests that glyphs may take. */
const GLYPHS_PART = 0.7;

export async function estimate(services: JobServices, store: string, given: EstimateOptions): Promise<Estimate> {
  check(schema, given, 'estimate');
  const { plan: wanted, live } = planOf(given);
  const { clock } = services;
  assertMayDownload(sourcesOf(wanted));
  const {
    concurrency: asked,
    rateLimit,
    timeout,
    maxTileBytes: maxBytes,
    skipExistingTiles,
    retryDelay,
  } = withDefaults({ ...DEFAULT_SETTINGS, skipExistingTiles: given.updates !== undefined }, given);
  // What `auto` will reach cannot be told from a sample.
  const concurrency = Number(asked) || 16;
  const { maxRequests = 200, allowNetwork } = given;
  const { plan } = await placePlan(services, store, wanted);
  const surveyed = { signal: given.signal, skipsExisting: true };
  const { zooms, resources } = await survey(services, skipExistingTiles ? store : undefined, plan, surveyed);

  const files = fileGroups(plan.resources, resources.gaps);
  const totals = [...zooms.map(({ uncached }) => uncached), ...files.map(({ length }) => length)];
  const strata = totals.map((total): Stratum => ({ total, sizes: [] }));
  // A font's ranges differ a thousandfold in size, so it takes a sample of nearly each.
  const glyphShare = Math.min(totals.pop() ?? 0, Math.floor(maxRequests * GLYPHS_PART));
  const shares = [...allocate(totals, maxRequests - glyphShare), glyphShare];
  const samples = strata.flatMap((stratum, i) => {
    const zoom = zooms[i];
    const count = itemAt(shares, i);
    const places = zoom
      ? spreadOver(zoom.gaps(), zoom.zoom, stratum.total, count).map((tile) => ({ at: zoom.at, tile }))
      : spaced(stratum.total, count).map((place) => ({
          at: itemAt(itemAt(files, i - zooms.length), place),
          tile: undefined,
        }));
    return places.map((place, rank) => ({
      item: { ...place, index: 0, key: '' } satisfies Item,
      stratum,
      order: (rank * 0.618034) % 1,
    }));
  });

  const fetcher = new TaskFetcher(live);
  const pacer = new Pacer(clock, rateLimit, given.rateLimiter);
  const stop = new AbortController();
  const spent = Symbol('the requests are used up');
  const times: number[] = [];
  const failures: FmtcError[] = [];
  let requests = 0;
  // In an order of which any start is itself spread out, since redirects and fallbacks can use the requests up early.
  const queue = samples.sort((a, b) => a.order - b.order).values();
  const takeSamples = async (): Promise<void> => {
    for (const { item, stratum } of queue) {
      let sent = 0;
      const turn = async (): Promise<void> => {
        if (requests++ >= maxRequests) throw spent;
        await pacer.turn(stop.signal);
        sent ||= clock.monotonic();
      };
      const answer = await fetcher.fetch(item, {
        transport: services.transport,
        clock,
        validators: undefined,
        isBulk: true,
        timeout,
        maxBytes,
        signal: stop.signal,
        turn,
      });
      if (answer.kind !== 'failed') {
        times.push(clock.monotonic() - sent);
        stratum.sizes.push(answer.kind === 'data' ? answer.data.length : 0);
        continue;
      }
      if (answer.holdFor !== undefined) pacer.hold(answer.holdFor || retryDelay);
      if (failures.push(answer.error) >= MOST_FAILURES && failures.length > times.length) throw answer.error;
    }
  };
  const stopListening = [given.signal, services.lifetime.closing].map((signal) =>
    onAbort(signal, () => stop.abort(signal?.reason)),
  );
  try {
    const limits = { timeout, signal: stop.signal };
    if (samples.length > 0 && allowNetwork && !(await callHook(allowNetwork, limits, () => false)))
      throw new FmtcError('NO_CONNECTION', 'An estimate needs the network, which allowNetwork forbids.');
    await Promise.all(
      Array.from({ length: concurrency }, () =>
        takeSamples().catch((error) => (error === spent ? undefined : Promise.reject(error))),
      ),
    );
  } finally {
    stop.abort();
    for (const off of stopListening) off();
  }
  if (samples.length > 0 && times.length <= failures.length)
    throw failures[0] ?? new FmtcError('INVALID_ARGUMENT', 'maxRequests is too few for a single sample.');

  const { each, low, high } = extrapolate(strata);
  const tiles = strata.reduce((sum, { total }) => sum + total, 0);
  const byZoom: Estimate['byZoom'] = {};
  for (const [i, { zoom, uncached }] of zooms.entries())
    byZoom[zoom] = {
      tiles: (byZoom[zoom]?.tiles ?? 0) + uncached,
      bytes: (byZoom[zoom]?.bytes ?? 0) + Math.round(itemAt(each, i)),
    };
  // The median, since the first requests also pay for opening connections.
  const perTile = Math.max(
    (times.sort((a, b) => a - b)[times.length >> 1] ?? 0) / concurrency,
    rateLimit > 0 ? 1000 / rateLimit : 0,
  );
  const freeSpace = (await services.storage.backend.space?.())?.free;
  const bytes = Math.round(each.reduce((sum, part) => sum + part, 0));
  const bytesLow = Math.round(low);
  const bytesHigh = Math.round(high);
  return {
    tiles,
    bytes,
    bytesLow,
    bytesHigh,
    time: Math.round(tiles * perTile),
    byZoom,
    freeSpace,
    fits: bytesHigh <= (freeSpace ?? Infinity),
  };
}
