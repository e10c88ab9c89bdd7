import type { RecordAddress } from '../backend/record-codec.ts';
import { plainCodec } from '../backend/record-codec.ts';
import { changeRecord, readRecord, removeRecord } from '../backend/records.ts';
import type { Storage } from '../backend/storage.ts';
import { unlessFull } from '../base/errors.ts';
import { SerialQueue } from '../base/serial-queue.ts';
import type { Timer } from '../base/timing.ts';
import { sleep, startBackgroundTimer } from '../base/timing.ts';
import { randomId } from '../platform/runtime.ts';
import { editionRecord, inNewEdition, ownEdition } from './edition.ts';
import type { Lease, LeaseServices } from './leases.ts';

// Whatever removes pinned entries says so here first, under a lease. So downloads and measurements, in any root, can
// wait for it, and can tell afterwards whether one has come between.

interface Removals {
  /** Changes when a removal begins or ends. */
  token: string;
  /** By the names of their claims. */
  underWay: Record<string, Lease>;
}

export const removalsRecord: RecordAddress<Removals> = { key: 'removals', codec: plainCodec() };

/** Milliseconds between two looks at a store from which entries are being removed. */
const FIRST_WAIT = 5;
const LONGEST_WAIT = 500;

/** A state of a store in which nothing is being removed. */
export interface Calm {
  edition: string;
  /** Differs if anything pinned may have been removed since. */
  stamp: string;
}

/** Resolves to whether it was listed. */
async function setUnderWay(storage: Storage, store: string, name: string, lease: Lease | undefined): Promise<boolean> {
  let wasListed = false;
  await changeRecord(storage, store, removalsRecord, (held) => {
    const { [name]: own, ...others } = held?.underWay ?? {};
    wasListed = own !== undefined;
    return { token: randomId(), underWay: lease ? { ...others, [name]: lease } : others };
  });
  return wasListed;
}

/** Runs a removal that sees to the figures of the saved regions itself, or that takes nothing from them. */
export async function whileRemoving<T>(services: LeaseServices, store: string, remove: () => Promise<T>): Promise<T> {
  const { storage, leases } = services;
  const name = `removal ${randomId()}`;
  const claim = await leases.claim(name);
  const writes = new SerialQueue();
  let timer: Timer | undefined;
  let wasUnseen = false;
  const note = (lease: Lease | undefined): Promise<void> =>
    writes.run(async () => {
      const wasListed = await setUnderWay(storage, store, name, lease);
      wasUnseen ||= !wasListed && timer !== undefined;
    });
  const renewLater = (): void => {
    timer = startBackgroundTimer(() => {
      note(claim?.lease()).catch(() => {});
      renewLater();
    }, leases.duration / 3);
  };
  const end = async (): Promise<void> => {
    clearTimeout(timer);
    // Tried twice, as other roots would wait for its lease to end.
    await unlessFull(
      note(undefined).catch(() => note(undefined)),
      async () => (wasUnseen = true),
    );
    // On a full disk, or after a sleep longer than its lease, others may have counted what it then removed.
    if (wasUnseen) await inNewEdition(services, store, async () => {});
  };
  try {
    await unlessFull(note(claim?.lease()), () => removeRecord(storage, store, editionRecord));
    renewLater();
    const result = await remove().catch(async (error) => {
      await end().catch(() => {});
      throw error;
    });
    // Some storage gives the space back only now.
    await unlessFull(Promise.resolve(storage.backend.flush?.()));
    await end();
    return result;
  } finally {
    await claim?.release();
  }
}

/** Runs a removal after which every saved region has to be measured again. */
export function whileRemovingAnything<T>(services: LeaseServices, store: string, remove: () => Promise<T>): Promise<T> {
  return whileRemoving(services, store, () => inNewEdition(services, store, remove));
}

async function look(
  { storage, leases }: LeaseServices,
  store: string,
  isSilent: (removals: Removals) => boolean,
): Promise<Calm | undefined> {
  for (;;) {
    const removals = await readRecord(storage, store, removalsRecord);
    const [name, lease] = Object.entries(removals?.underWay ?? {})[0] ?? [];
    if (!removals || name === undefined) {
      const edition = await ownEdition(storage, store);
      return { edition, stamp: removals ? `${edition}/${removals.token}` : edition };
    }
    if ((await leases.isAtWork(name, lease)) && !isSilent(removals)) return undefined;
    await setUnderWay(storage, store, name, undefined);
  }
}

/** `undefined` while something is being removed. */
export function calmNow(services: LeaseServices, store: string): Promise<Calm | undefined> {
  return look(services, store, () => false);
}

/** Waits until nothing is being removed. Resolves to `undefined` if it is stopped first. */
export async function untilCalm(
  services: LeaseServices,
  store: string,
  isStopped: () => boolean,
): Promise<Calm | undefined> {
  const { clock, leases } = services;
  let seen: { token: string; at: number } | undefined;
  // The clock that leases go by may stand still, or have been set back.
  const isSilent = ({ token }: Removals): boolean => {
    if (seen?.token !== token) seen = { token, at: clock.monotonic() };
    return clock.monotonic() - seen.at > leases.duration;
  };
  for (let wait = FIRST_WAIT; ; wait = Math.min(2 * wait, LONGEST_WAIT)) {
    const calm = await look(services, store, isSilent);
    if (calm || isStopped()) return calm;
    await sleep(wait);
  }
}
