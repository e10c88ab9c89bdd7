import type { Report } from '../base/errors.ts';
import { callSafely } from '../base/listeners.ts';
import type { Timer } from '../base/timing.ts';
import { startBackgroundTimer } from '../base/timing.ts';
import type { Change, Storage } from './storage.ts';

/** Changes within this many milliseconds make one call. */
const GATHER_TIME = 50;

/** Calls `listener` soon after a change that matters, from this root or, where the backend tells, from another. */
export function watchChanges(
  { storage, report }: { storage: Storage; report: Report },
  listener: () => unknown,
  matters: (change: Change) => boolean,
): () => void {
  let timer: Timer | undefined;
  storage.followOthers();
  const stop = storage.changes.add((change) => {
    if (timer !== undefined || !matters(change)) return;
    timer = startBackgroundTimer(() => {
      timer = undefined;
      if (!storage.isClosed) callSafely(listener, undefined, report);
    }, GATHER_TIME);
  });
  return () => {
    stop();
    clearTimeout(timer);
  };
}
