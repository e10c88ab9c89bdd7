import type { RecordFamily } from '../backend/record-codec.ts';
import { plainCodec, recordFamily } from '../backend/record-codec.ts';
import { changeRecord, readRecord } from '../backend/records.ts';
import type { Storage } from '../backend/storage.ts';
import { FmtcError } from '../base/errors.ts';
import { randomId } from '../platform/runtime.ts';
import type { Range } from '../region/ranges.ts';
import { mergeRanges, rangesLength, subtractRanges } from '../region/ranges.ts';
import type { Checkpoint, Settled } from './checkpoint.ts';

// Scattered failures make a checkpoint's lists long, and writing them whole each time would cost their square. So long
// lists go into a chain of pages, each written once, and the job's record has only what has happened since the last.

type Lists = Pick<Checkpoint, 'todo' | 'failed'>;

/** Items that have had their result, and those of them that failed. */
interface Steps {
  settled: Range[];
  failed: Range[];
}

/** The first page has the lists, and each later one the steps that followed. */
type Page = { lists: Lists } | { previous: string; steps: Steps };

export interface JournalHead {
  /** The id of the last page. */
  last: string;
  steps: Steps;
  /** The items in each list, so that a job is described without its pages. */
  todoCount: number;
  failedCount: number;
}

export const journalRecords: RecordFamily<Page> = recordFamily('journal/', plainCodec());

/** The most ranges that a job's own record holds. */
const MOST_RANGES = 48;
const NO_STEPS: Steps = { settled: [], failed: [] };

function failedAfter(failed: readonly Range[], steps: Steps): Range[] {
  return mergeRanges([...subtractRanges(failed, steps.settled), ...steps.failed]);
}

function joined(first: Steps, second: Steps): Steps {
  return { settled: mergeRanges([...first.settled, ...second.settled]), failed: failedAfter(first.failed, second) };
}

export function stepsOf(results: readonly Settled[]): Steps {
  const rangesOf = (some: readonly Settled[]): Range[] =>
    mergeRanges(some.map(({ item }) => [item.index, item.index + 1]));
  return { settled: rangesOf(results), failed: rangesOf(results.filter(({ outcome }) => 'error' in outcome)) };
}

/** No job's id has a dot. */
export function pagesOf(jobId: string): { prefix: string } {
  return { prefix: `${journalRecords.prefix}${jobId}.` };
}

/**
 * The head for a checkpoint, or `undefined` if its lists fit in the job's record. It first writes any page that is due.
 * `since` is the head before and what has followed, unless the checkpoint has changed in some other way.
 */
export async function extendJournal(
  storage: Storage,
  store: string,
  { id, checkpoint: { todo, failed } }: { id: string; checkpoint: Checkpoint },
  since: { head: JournalHead; steps: Steps } | undefined,
): Promise<JournalHead | undefined> {
  if (todo.length + failed.length <= MOST_RANGES) return undefined;
  const counts = { todoCount: rangesLength(todo), failedCount: rangesLength(failed) };
  const steps = since ? joined(since.head.steps, since.steps) : NO_STEPS;
  if (since && steps.settled.length + steps.failed.length <= MOST_RANGES)
    return { last: since.head.last, steps, ...counts };
  // A new name each time, so that an owner that has lost its lease writes over no page.
  const last = `${id}.${randomId()}`;
  const page: Page = since ? { previous: since.head.last, steps } : { lists: { todo, failed } };
  await changeRecord(storage, store, journalRecords.at(last), () => page);
  return { last, steps: NO_STEPS, ...counts };
}

export async function readJournal(storage: Storage, store: string, head: JournalHead): Promise<Lists> {
  let { steps, last: id } = head;
  for (;;) {
    const address = journalRecords.at(id);
    const page = await readRecord(storage, store, address);
    if (!page)
      throw new FmtcError(
        'STORAGE_DAMAGED',
        `The record "${address.key}" is gone. Cancel its job, and download again with skipExistingTiles.`,
      );
    if ('lists' in page)
      return { todo: subtractRanges(page.lists.todo, steps.settled), failed: failedAfter(page.lists.failed, steps) };
    steps = joined(page.steps, steps);
    id = page.previous;
  }
}
