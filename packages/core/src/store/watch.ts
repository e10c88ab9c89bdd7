import type { Change } from '../backend/storage.ts';
import type { Context } from '../context.ts';
import { callSafely } from '../listeners.ts';
import { startBackgroundTimer, type Timer } from '../timing.ts';

/** Changes within this many milliseconds make one call. */
const GATHER_TIME = 50;

/** Calls `listener` soon after a change that matters, from this root or, where the backend tells, from another. */
export function watchChanges(
  context: Context,
  listener: () => unknown,
  matters: (change: Change) => boolean,
): () => void {
  let timer: Timer | undefined;
  context.storage.followOthers();
  const stop = context.storage.changes.add((change) => {
    if (timer !== undefined || !matters(change)) return;
    timer = startBackgroundTimer(() => {
      timer = undefined;
      if (!context.storage.isClosed) callSafely(listener, undefined, context.report);
    }, GATHER_TIME);
  });
  return () => {
    stop();
    clearTimeout(timer);
  };
}
