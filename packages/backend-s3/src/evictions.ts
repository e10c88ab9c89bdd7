import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Descriptor, Descriptors } from './descriptors.ts';

// Many servers cannot delete on a condition, so an eviction may take a tile that was pinned after it had looked. Each
// eviction therefore says in the descriptor that it is under way, and whoever pins looks there afterwards.

/** Milliseconds after which an eviction that has not ended is taken for dead. */
const LONGEST_EVICTION = 60_000;
const POLL_INTERVAL = 50;

function liveIn(descriptor: Descriptor | undefined, now: number): [id: string, until: number][] {
  return Object.entries(descriptor?.evictions?.underWay ?? {}).filter(([, until]) => until > now);
}

export async function whileEvicting(
  descriptors: Descriptors,
  store: string,
  evict: () => Promise<void>,
): Promise<void> {
  const id = randomUUID();
  const note = (isUnderWay: boolean): Promise<unknown> =>
    descriptors.change(store, (held) => {
      const now = descriptors.now();
      const underWay = Object.fromEntries(liveIn(held, now).filter(([other]) => other !== id));
      if (isUnderWay) underWay[id] = now + LONGEST_EVICTION;
      return held && { ...held, evictions: { token: randomUUID(), underWay } };
    });
  await note(true);
  await evict().finally(() => note(false));
}

/** Runs `pin`, and runs it again for as long as an eviction may have crossed it. `before` was read before the call. */
export async function despiteEvictions(
  descriptors: Descriptors,
  store: string,
  before: Descriptor | undefined,
  pin: () => Promise<void>,
): Promise<void> {
  await pin();
  if (!before?.hasUnpinned) return;
  for (let seen = before.evictions?.token; ; ) {
    let now = await descriptors.fresh(store);
    if (now?.evictions?.token === seen && liveIn(now, descriptors.now()).length === 0) return;
    for (let waited = 0; liveIn(now, descriptors.now()).length > 0; waited += POLL_INTERVAL) {
      if (waited > LONGEST_EVICTION) return pin();
      await sleep(POLL_INTERVAL);
      now = await descriptors.fresh(store);
    }
    seen = now?.evictions?.token;
    await pin();
  }
}
