import { readRecord, readRecords } from '../backend/records.ts';
import type { Storage } from '../backend/storage.ts';
import type { FmtcErrorCode } from '../base/errors.ts';
import { FmtcError } from '../base/errors.ts';
import type { Plan } from '../plan/plan.ts';
import { sourcesOf } from '../plan/plan.ts';
import type { Lease } from '../records/leases.ts';
import { RECORDS, storeNames } from '../records/store-records.ts';
import type { Area } from '../region/area.ts';
import type { Range } from '../region/ranges.ts';
import type { Need } from '../source/needs.ts';
import type { SourceList } from '../source/source-list.ts';
import { needsOf } from '../source/source-list.ts';
import type { Checkpoint } from './checkpoint.ts';
import type { JobSettings } from './download-options.ts';

interface CommonSpec {
  settings: JobSettings;
  createdAt?: number | undefined;
  /** For a refresh: revalidates fresh entries too. */
  force?: boolean | undefined;
}

/** A job that goes through a range of a plan's items. */
export interface PlannedSpec extends CommonSpec {
  kind: 'download' | 'refreshRegion';
  plan: Plan;
  range: Range;
  name?: string | undefined;
  /** The saved region that it makes or refreshes. */
  regionId?: string | undefined;
  /** The store's edition when the job began. */
  edition?: string | undefined;
}

/** A job that goes through a store's own keys. */
export interface StoreRefreshSpec extends CommonSpec, SourceList {
  kind: 'refreshStore';
  /** The entries that it had when the job began. */
  total: number;
}

/** The part of a job that is written once. It is kept apart from the checkpoint, as a region can be large. */
export type JobSpec = PlannedSpec | StoreRefreshSpec;

/** In format 1 every job's record has a plan and a range. For a store's refresh they only carry its lists and total. */
export type SpecRecord = Omit<PlannedSpec, 'kind'> & Pick<JobSpec, 'kind'>;

export interface JobState {
  id: string;
  createdAt: number;
  updatedAt: number;
  checkpoint: Checkpoint;
  owner?: Lease | undefined;
  /** Why it last stopped. Absent if its process died. */
  stop?:
    | { status: 'suspended' | 'incomplete' | 'failed'; code?: FmtcErrorCode | undefined; message?: string | undefined }
    | undefined;
}

export const jobLock = (id: string): string => `job ${id}`;

export function jobRunning(id: string): FmtcError {
  return new FmtcError('JOB_RUNNING', `Job ${id} is running. Stop it where it runs, or wait until its lease ends.`);
}

export function jobNotFound(id: string): FmtcError {
  return new FmtcError(
    'JOB_NOT_FOUND',
    `There is no job ${JSON.stringify(id)}. It may have finished or been cancelled.`,
  );
}

export function sourcesOfJob(spec: JobSpec): SourceList {
  return spec.kind === 'refreshStore' ? spec : sourcesOf(spec.plan);
}

export function rangeOf(spec: JobSpec): Range {
  return spec.kind === 'refreshStore' ? [0, spec.total] : spec.range;
}

/** A store's refresh has no area of its own, and is said to cover the world. */
export function areaOf(spec: JobSpec): Area {
  if (spec.kind === 'refreshStore')
    return { region: { type: 'rectangle', bounds: [-180, -90, 180, 90] }, minZoom: 0, maxZoom: 0 };
  const { region, minZoom, maxZoom } = spec.plan;
  return { region, minZoom, maxZoom };
}

export function recordOfSpec(spec: JobSpec): SpecRecord {
  if (spec.kind !== 'refreshStore') return spec;
  const { sources, resources, total: _total, ...common } = spec;
  const layers = sources.map((source) => ({ source, minZoom: 0, maxZoom: 0 }));
  return { ...common, plan: { ...areaOf(spec), layers, resources }, range: rangeOf(spec) };
}

export async function readSpec(storage: Storage, store: string, id: string): Promise<JobSpec | undefined> {
  const record = await readRecord<SpecRecord>(storage, store, RECORDS.plan + id);
  if (!record) return undefined;
  const { kind, plan, range, ...rest } = record;
  return kind === 'refreshStore'
    ? { ...rest, kind, ...sourcesOf(plan), total: range[1] }
    : { ...rest, kind, plan, range };
}

export function readJobStates(storage: Storage, store: string): Promise<JobState[]> {
  return readRecords<JobState>(storage, store, RECORDS.job);
}

export async function findJob(storage: Storage, id: string): Promise<{ store: string; state: JobState } | undefined> {
  if (!/^[\w-]{1,100}$/.test(id)) return undefined;
  for (const store of await storeNames(storage)) {
    const state = await readRecord<JobState>(storage, store, RECORDS.job + id);
    if (state) return { store, state };
  }
  return undefined;
}

/** The credentials that some jobs need. */
export async function needsOfJobs(storage: Storage, ids: readonly string[] = []): Promise<Need[]> {
  const needs: Need[] = [];
  for (const id of ids) {
    const found = await findJob(storage, id);
    const spec = found && (await readSpec(storage, found.store, id));
    for (const need of spec ? needsOf(sourcesOfJob(spec)) : []) needs.push(need);
  }
  return needs;
}
