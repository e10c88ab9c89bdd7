import type { HeldEntry } from '../backend/held-entry.ts';
import { parseKey, tilePrefix } from '../backend/keys.ts';
import type { Storage } from '../backend/storage.ts';
import { batchesOf, keysOf, PAGE_LENGTH } from '../backend/storage.ts';
import type { JobControl, JobServices, JobWork, OwnedJob } from '../job/job-kind.ts';
import { forgetAllFigures } from '../records/region-figures.ts';
import { whileRemoving } from '../records/removals.ts';
import { MAX_GRID_ZOOM } from '../region/grid.ts';
import { tellOfChanges } from './changed-tiles.ts';
import { sideRequests } from './side-requests.ts';
import type { Task } from './task.ts';
import { TaskFetcher } from './task-fetcher.ts';
import { storedWitnesses } from './witnesses.ts';
import type { Result } from './write-guard.ts';
import { isBlank } from './write-guard.ts';

/** In one run. Further tiles are kept, for the next. */
const MOST_DROPPED = 100_000;
/** A witness may have been emptied too, without being in this refresh. */
const WITNESS_TRIES = 5;

/**
 * Asks for the tiles again, and gives the entries for those that are still blank. A server whose database is down may
 * yet serve its low zooms from a cache, so it must then serve another held tile of the same zoom, or of a higher one.
 */
async function confirmedBlanks(
  services: JobServices,
  job: OwnedJob,
  control: JobControl,
  candidates: readonly Task[],
  kept: { has(key: string): boolean },
): Promise<HeldEntry[]> {
  const fetcher = new TaskFetcher(job.live);
  const request = sideRequests(services, job, control);
  /** What would be stored for the server's answer. `undefined` if it gives none, or a fallback gives it. */
  const ask = async (task: Task): Promise<HeldEntry | undefined> => {
    const answer = await request((options) => fetcher.fetch(task, { ...options, validators: {} }));
    const entry = answer.kind === 'failed' ? undefined : fetcher.resultOf(task, answer, services.clock.now()).entry;
    return entry?.standIn === 'fallback' ? undefined : entry;
  };
  const servesFrom = async ({ key, at }: Task): Promise<boolean> => {
    const tile = parseKey(key);
    if (tile?.type !== 'tile') return false;
    let tries = 0;
    for (let { z } = tile; z <= MAX_GRID_ZOOM; z++) {
      for await (const witness of storedWitnesses(
        services.storage,
        job.jobOwner.store,
        tilePrefix(tile.sourceId, z),
        at,
      )) {
        if (kept.has(witness.key)) continue;
        const entry = await ask(witness);
        if (entry && !isBlank(entry)) return true;
        if (++tries === WITNESS_TRIES) return false;
      }
    }
    return false;
  };

  const byZoom = new Map<string, Task[]>();
  for (const task of candidates) {
    const run = `${task.at}/${task.tile?.z}`;
    const tasks = byZoom.get(run) ?? [];
    tasks.push(task);
    byZoom.set(run, tasks);
  }
  const blanks: HeldEntry[][] = [];
  for (const tasks of byZoom.values()) {
    const entries: HeldEntry[] = [];
    for (const batch of batchesOf(tasks, Number(job.spec.settings.concurrency) || 16))
      for (const entry of await Promise.all(batch.map(ask))) if (entry && isBlank(entry)) entries.push(entry);
    if (entries.length > 0 && tasks[0] && (await servesFrom(tasks[0]))) blanks.push(entries);
  }
  return blanks.flat();
}

/** What `dropMissing` says by default. A picture that is gone is more likely lost than empty, and a mute 200 is a gateway's. */
async function callsEmpty(storage: Storage, store: string, blanks: readonly HeldEntry[]): Promise<HeldEntry[]> {
  const held = await storage.stat(store, keysOf(blanks));
  return blanks.filter(({ data, isEmpty }, i) => !data && (isEmpty || !held[i]?.contentType?.startsWith('image/')));
}

async function drop(services: JobServices, store: string, blanks: HeldEntry[], control: JobControl): Promise<number> {
  const { storage } = services;
  let dropped = 0;
  await whileRemoving(services, store, async () => {
    await forgetAllFigures(storage, store);
    for (const batch of batchesOf(blanks, PAGE_LENGTH)) {
      // Some may have been freed since they were kept.
      const held = await storage.stat(store, keysOf(batch));
      const entries = batch.flatMap((entry, i) => (held[i] ? { ...entry, pinned: held[i].pinned } : []));
      await tellOfChanges(storage, store, entries, control.options);
      // A mark never takes the place of bytes.
      await storage.delete(store, keysOf(entries));
      await storage.write(store, entries);
      dropped += entries.length;
    }
  });
  return dropped;
}

/**
 * Once a job has tried every item and none has failed, this drops the held tiles that the server no longer has. `workFor`
 * reports those. `dropMissing` is the option of a refresh.
 */
export function droppingMissing(
  services: JobServices,
  job: OwnedJob,
  dropMissing: boolean | undefined,
  workFor: (onKept: (result: Result) => void) => JobWork,
): JobWork {
  const { jobOwner } = job;
  const { store } = jobOwner;
  const kept = new Map<string, { task: Task; blank: HeldEntry }>();
  let dropped = 0;
  const work = workFor(({ item, entry }) => {
    if (entry && dropMissing !== false && kept.size < MOST_DROPPED) kept.set(item.key, { task: item, blank: entry });
  });
  const droppable = async (blanks: HeldEntry[]): Promise<HeldEntry[]> =>
    dropMissing ? blanks : callsEmpty(services.storage, store, blanks);

  async function dropKept(control: JobControl): Promise<void> {
    const { tally, kept: count = 0 } = jobOwner.state.checkpoint;
    // A server that has lost most of a map is in trouble, whatever else it serves.
    if (!dropMissing && count > tally.successful + tally.notModified + tally.existing) return;
    const candidates = await droppable([...kept.values()].map(({ blank }) => blank));
    const tasks = candidates.flatMap(({ key }) => kept.get(key)?.task ?? []);
    const blanks = await droppable(await confirmedBlanks(services, job, control, tasks, kept));
    if (blanks.length === 0) return;
    const length = await drop(services, store, blanks, control);
    dropped += length;
    await jobOwner.setCheckpoint({ ...jobOwner.state.checkpoint, kept: count - length });
  }

  return {
    prepare: (control) => work.prepare(control),
    transfer: (control) => work.transfer(control),
    async end(isTried, control) {
      control.throwIfFailed();
      if (isTried && kept.size > 0 && jobOwner.state.checkpoint.failed.length === 0) await dropKept(control);
      kept.clear();
      return work.end(isTried, control);
    },
    afterCompleting: async (control) => work.afterCompleting?.(control),
    summary: () => ({ ...work.summary(), ...(dropped > 0 && { dropped }) }),
  };
}
