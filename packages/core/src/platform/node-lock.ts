import { mkdir, rm, stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import { systemClock } from '../base/clock.ts';
import { sleep } from '../base/timing.ts';

/** A lock is held for one read and one write. One that is this many milliseconds old was left by a killed process. */
const STALE_AFTER = 10_000;
const POLL_INTERVAL = 20;

/** The lock is a folder beside the path, as making one is atomic on network drives too. */
export async function whileLocked<T>(path: string, act: () => Promise<T>): Promise<T> {
  const lock = `${path}.lock`;
  const unlock = (): Promise<void> => rm(lock, { recursive: true, force: true });
  await mkdir(dirname(path), { recursive: true });
  for (;;) {
    try {
      await mkdir(lock);
      break;
    } catch (error) {
      if ((error as { code?: unknown }).code !== 'EEXIST') throw error;
    }
    const held = await stat(lock).catch(() => undefined);
    await (held && Math.abs(systemClock().now() - held.mtimeMs) > STALE_AFTER ? unlock() : sleep(POLL_INTERVAL));
  }
  return act().finally(unlock);
}
