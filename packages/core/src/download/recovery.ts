import { readRecord, readRecords } from '../backend/records.ts';
import type { Context } from '../context.ts';
import type { FmtcErrorCode } from '../errors.ts';
import type { Area } from '../region/area.ts';
import { rangesLength } from '../region/ranges.ts';
import type { Need } from '../source/needs.ts';
import type { SourceAccess } from '../source/revive.ts';
import type { SourceInfo } from '../source/source-options.ts';
import { RECORDS, storeNames } from '../store/store-records.ts';
import { watchChanges } from '../store/watch.ts';
import { check, optionsOf, withDefaults } from '../validate.ts';
import { countsOf, firstCheckpoint } from './checkpoint.ts';
import type { Download } from './download.ts';
import { accessOptions, type RunOptions, runOptions, type TransferOptions } from './download-options.ts';
import { Itinerary } from './itinerary.ts';
import { JobKeeper, type JobSpec, type JobState, jobLock, jobNotFound } from './job-keeper.ts';
import { isAtWork } from './lease.ts';
import { rememberCredentials } from './open-job.ts';
import type { DownloadCounts } from './progress.ts';
import { runJob } from './run-job.ts';
import { needsOf, revivePlan } from './target.ts';

/** A download that has not completed. */
export interface Job extends Area, DownloadCounts {
  id: string;
  store: string;
  kind: 'download' | 'refresh';
  /** The name of the saved region that it makes. */
  name: string | undefined;
  sources: SourceInfo[];
  /** `interrupted`: its process or tab ended. `incomplete`: only failed tiles are left. `failed`: it met an error. */
  status: 'running' | 'suspended' | 'interrupted' | 'incomplete' | 'failed';
  /** True if nobody is running it, so that it can be resumed. */
  isFailed: boolean;
  /** Tiles that resuming would fetch, the failed ones included. */
  remaining: number;
  error: { code: FmtcErrorCode; message: string } | undefined;
  /** Milliseconds since 1970. */
  createdAt: number;
  updatedAt: number;
}

/** Options that are left out keep the job's own values. */
export interface ResumeOptions extends SourceAccess, TransferOptions, RunOptions {
  /** The ids of other jobs that are given the same `params` and `headers`, which may be meant for those. Default: none. */
  alongside?: readonly string[];
}

export interface Recovery {
  /** The jobs of all stores, oldest first. */
  list(): Promise<Job[]>;
  get(id: string): Promise<Job | undefined>;
  /** Fetches what is left and what failed. `done` rejects with `JOB_RUNNING` if someone else has the job. */
  resume(id: string, options?: ResumeOptions): Download;
  /** Drops a job and keeps its tiles. Does nothing if there is no such job. */
  cancel(id: string): Promise<void>;
  /** Calls `listener` after jobs change. Returns the function that ends it. */
  watch(listener: () => unknown): () => void;
}

const resumeSchema = optionsOf({}, { ...runOptions, ...accessOptions });

async function describe(context: Context, store: string, state: JobState): Promise<Job[]> {
  const { id, checkpoint, stop, createdAt, updatedAt } = state;
  const spec = await readRecord<JobSpec>(context.storage, store, RECORDS.plan + id);
  if (!spec) return [];
  const { region, minZoom, maxZoom, layers } = spec.plan;
  const isRunning = await isAtWork(context, jobLock(id), state.owner);
  return [
    {
      id,
      store,
      kind: spec.kind === 'download' ? 'download' : 'refresh',
      name: spec.name,
      status: isRunning ? 'running' : (stop?.status ?? 'interrupted'),
      isFailed: !isRunning,
      ...countsOf(checkpoint),
      remaining: rangesLength(checkpoint.todo) + rangesLength(checkpoint.failed),
      error: stop?.code && { code: stop.code, message: stop.message ?? '' },
      createdAt,
      updatedAt,
      region,
      minZoom,
      maxZoom,
      sources: layers.map(({ source }) => source),
    },
  ];
}

export async function jobsOf(context: Context, store: string): Promise<Job[]> {
  const states = await readRecords<JobState>(context.storage, store, RECORDS.job);
  return (await Promise.all(states.map((state) => describe(context, store, state)))).flat();
}

async function locate({ storage }: Context, id: string): Promise<{ store: string; state: JobState } | undefined> {
  if (!/^[\w-]{1,100}$/.test(id)) return undefined;
  for (const store of await storeNames(storage)) {
    const state = await readRecord<JobState>(storage, store, RECORDS.job + id);
    if (state) return { store, state };
  }
  return undefined;
}

/** The credentials that some jobs need. */
export async function needsOfJobs(context: Context, ids: readonly string[] = []): Promise<Need[]> {
  const needs: Need[] = [];
  for (const id of ids) {
    const found = await locate(context, id);
    const spec = found && (await readRecord<JobSpec>(context.storage, found.store, RECORDS.plan + id));
    for (const need of spec ? needsOf(spec.plan) : []) needs.push(need);
  }
  return needs;
}

/** `rivals` are the needs of jobs that may have gone since they were given the same options. */
export function resume(
  context: Context,
  id: string,
  options: ResumeOptions = {},
  rivals: readonly Need[] = [],
): Download {
  check(resumeSchema, options, 'resume');
  return runJob(context, {
    id,
    run: options,
    async open() {
      const found = await locate(context, id);
      const stored = found && (await readRecord<JobSpec>(context.storage, found.store, RECORDS.plan + id));
      if (!stored) throw jobNotFound(id);
      const spec = { ...stored, settings: withDefaults(stored.settings, options) };
      const others = [...rivals, ...(await needsOfJobs(context, options.alongside))];
      const live = revivePlan(spec.plan, options, others, context.keyring);
      rememberCredentials(context.keyring, live);
      const itinerary = new Itinerary(spec.plan);
      const keeper = new JobKeeper(context, found.store, id);
      await keeper.take();
      if (spec.kind === 'refreshStore') {
        // A store's keys have no lasting numbers. It is gone through again, past what has been refreshed since.
        await keeper.setCheckpoint(firstCheckpoint(spec.range)).catch(async (error) => {
          await keeper.abandon();
          throw error;
        });
      }
      return { keeper, spec, live, itinerary, isResumed: true };
    },
  });
}

export function createRecovery(context: Context): Recovery {
  return {
    async list() {
      const jobs = await Promise.all((await storeNames(context.storage)).map((store) => jobsOf(context, store)));
      return jobs.flat().sort((a, b) => a.createdAt - b.createdAt);
    },
    async get(id) {
      const found = await locate(context, id);
      return found && (await describe(context, found.store, found.state))[0];
    },
    resume: (id, options) => resume(context, id, options),
    async cancel(id) {
      for (const { handle } of [...context.downloads]) if (handle.id === id) await handle.cancel();
      const found = await locate(context, id);
      if (!found) return;
      const keeper = new JobKeeper(context, found.store, id);
      await keeper.take();
      await keeper.remove().finally(() => keeper.abandon());
    },
    watch: (listener) =>
      watchChanges(context, listener, ({ keys, record }) =>
        record === undefined ? !keys : record.startsWith(RECORDS.job),
      ),
  };
}
