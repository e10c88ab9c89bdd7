import type { StorageProblem } from '../backend/backend.ts';
import type { RecordAddress, RecordFamily } from '../backend/record-codec.ts';
import { unknownKind } from '../backend/record-codec.ts';
import { readRecord, removeRecord } from '../backend/records.ts';
import { hasCode } from '../base/errors.ts';
import type { JobServices } from '../job/job-kind.ts';
import { jobRecords } from '../job/job-records.ts';
import type { JobSpec } from '../job/job-spec.ts';
import { journalRecords } from '../job/journal.ts';
import { wipedRecord } from '../migrate/wipe-keys.ts';
import { editionRecord } from '../records/edition.ts';
import { leftoverRecords } from '../records/leftovers.ts';
import { metadataRecord } from '../records/metadata.ts';
import { regionRecords } from '../records/region-records.ts';
import { removalsRecord } from '../records/removals.ts';
import { sourceRecords } from '../records/source-records.ts';
import { stagingRecord } from '../records/staged-store.ts';
import { countersRecord, limitsRecord } from '../records/store-records.ts';

/** A job's plan is written just before the job, so only an old one without a job is a leftover. */
const LEFTOVER_AGE = 3_600_000;

function addressOf({ jobKinds }: JobServices, key: string): RecordAddress<unknown> {
  const singles: RecordAddress<unknown>[] = [
    limitsRecord,
    metadataRecord,
    countersRecord,
    editionRecord,
    removalsRecord,
    stagingRecord,
    wipedRecord,
  ];
  const families: RecordFamily<unknown>[] = [
    sourceRecords,
    regionRecords,
    jobRecords,
    jobKinds.records,
    journalRecords,
    leftoverRecords,
  ];
  const known = singles.find((single) => single.key === key) ?? families.find(({ prefix }) => key.startsWith(prefix));
  if (!known) throw unknownKind(key, key.replace(/\/.*/s, ''));
  return { key, codec: known.codec };
}

/** Finds the records that are damaged or orphaned. One that a later release wrote is reported, and left as it is. */
export async function checkRecords(services: JobServices, store: string, repair: boolean): Promise<StorageProblem[]> {
  const { storage, clock } = services;
  const specRecords = services.jobKinds.records;
  const problems: StorageProblem[] = [];
  const has = async (key: string): Promise<boolean> => (await storage.backend.readRecord(store, key)) !== undefined;
  // Plans sort after jobs, and are looked at first, as a job whose plan is dropped must go too.
  for (const key of (await storage.backend.listRecords(store, '')).sort().reverse()) {
    const id = key.slice(key.indexOf('/') + 1);
    let isLeftover = false;
    try {
      const record = await readRecord(storage, store, addressOf(services, key));
      isLeftover =
        key.startsWith(specRecords.prefix) &&
        clock.now() - ((record as JobSpec | undefined)?.createdAt ?? 0) > LEFTOVER_AGE &&
        !(await has(jobRecords.prefix + id));
      if (key.startsWith(journalRecords.prefix)) isLeftover = !(await has(jobRecords.prefix + id.replace(/\..*/, '')));
      if (key.startsWith(jobRecords.prefix) && !(await has(specRecords.prefix + id)) && (await has(key)))
        problems.push({ kind: 'orphan', store, key, message: 'The job has no plan.' });
    } catch (error) {
      if (hasCode(error, 'NEWER_FORMAT')) services.report(error);
      else if (hasCode(error, 'STORAGE_DAMAGED'))
        problems.push({ kind: 'corrupt', store, key, message: 'The record cannot be read.' });
      else throw error;
    }
    if (repair && (isLeftover || problems.at(-1)?.key === key)) await removeRecord(storage, store, { key });
  }
  return problems;
}
