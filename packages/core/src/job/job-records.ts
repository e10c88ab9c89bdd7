import type { RecordFamily } from '../backend/record-codec.ts';
import { plainCodec, recordFamily } from '../backend/record-codec.ts';
import { readRecord, readRecords } from '../backend/records.ts';
import type { Storage } from '../backend/storage.ts';
import type { FmtcErrorCode } from '../base/errors.ts';
import { FmtcError } from '../base/errors.ts';
import type { Lease } from '../records/leases.ts';
import { storeNames } from '../records/store-records.ts';
import type { Checkpoint } from './checkpoint.ts';
import type { JournalHead } from './journal.ts';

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

/** A job as its record has it. With a `journal`, the checkpoint's ranges are there, and its own lists are empty. */
export interface StoredJob extends JobState {
  journal?: JournalHead | undefined;
}

/** Version 3 has a journal. */
export const jobRecords: RecordFamily<StoredJob> = recordFamily('job/', plainCodec<StoredJob>(3));

export const jobLock = (store: string, id: string): string => `job ${id} of ${store}`;

export function jobRunning(id: string): FmtcError {
  return new FmtcError('JOB_RUNNING', `Job ${id} is running. Stop it where it runs, or wait until its lease ends.`);
}

export function jobNotFound(id: string): FmtcError {
  return new FmtcError(
    'JOB_NOT_FOUND',
    `There is no job ${JSON.stringify(id)}. It may have finished or been cancelled.`,
  );
}

export function readJobStates(storage: Storage, store: string): Promise<StoredJob[]> {
  return readRecords(storage, store, jobRecords);
}

/** Each store has its own job ids. So without `within`, an id that several stores have is refused. */
export async function findJob(
  storage: Storage,
  id: string,
  within: string | undefined,
): Promise<{ store: string; state: StoredJob } | undefined> {
  const found = await findJobs(storage, id, within);
  if (found.length <= 1) return found[0];
  const stores = found.map(({ store }) => JSON.stringify(store)).join(' and ');
  throw new FmtcError('INVALID_ARGUMENT', `The stores ${stores} each have a job ${id}. Name one in store (--store).`);
}

export async function findJobs(
  storage: Storage,
  id: string,
  within?: string,
): Promise<{ store: string; state: StoredJob }[]> {
  if (!/^[\w-]{1,100}$/.test(id)) return [];
  const found: { store: string; state: StoredJob }[] = [];
  for (const store of within === undefined ? await storeNames(storage) : [within]) {
    const state = await readRecord(storage, store, jobRecords.at(id));
    if (state) found.push({ store, state });
  }
  return found;
}
