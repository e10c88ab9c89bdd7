import type { HeldEntry } from '../backend/held-entry.ts';
import { parseKey, tilePrefix } from '../backend/keys.ts';
import { batchesOf, keysOf, PAGE_LENGTH } from '../backend/storage.ts';
import { tellOfChanges } from '../download/changed-tiles.ts';
import type { Task } from '../download/task.ts';
import { TaskFetcher } from '../download/task-fetcher.ts';
import { storedWitnesses } from '../download/witnesses.ts';
import { isBlank } from '../download/write-guard.ts';
import type { JobControl, JobServices, JobWork, OwnedJob } from '../job/job-kind.ts';
import { forgetAllFigures } from '../records/region-figures.ts';
import { whileRemoving } from '../records/removals.ts';
import { MAX_GRID_ZOOM } from '../region/grid.ts';
import type { RefreshSpec } from './revalidation.ts';
import { sideRequests } from './side-requests.ts';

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
  kept: ReadonlyMap<string, Task>,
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
  for (const task of kept.values()) {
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

/** Lets a refresh that has completed drop the tiles that it kept, if its spec says so. `workFor` reports those. */
export function droppingMissing(
  services: JobServices,
  job: OwnedJob<RefreshSpec>,
  workFor: (onKept: (task: Task) => void) => JobWork,
): JobWork {
  const { storage } = services;
  const { store } = job.jobOwner;
  const kept = new Map<string, Task>();
  let dropped = 0;
  const work = workFor((task) => {
    if (job.spec.dropMissing && kept.size < MOST_DROPPED) kept.set(task.key, task);
  });
  return {
    prepare: (control) => work.prepare(control),
    transfer: (control) => work.transfer(control),
    end: (isTried, control) => work.end(isTried, control),
    summary: () => ({ ...work.summary(), ...(dropped > 0 && { dropped }) }),
    async afterCompleting(control) {
      await work.afterCompleting?.(control);
      const blanks = await confirmedBlanks(services, job, control, kept);
      if (blanks.length === 0) return;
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
    },
  };
}
