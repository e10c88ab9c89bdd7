import { platform } from '#platform';
import type { Storage } from '../backend/storage.ts';
import type { Clock } from '../base/clock.ts';
import type { ProcessId } from '../platform/platform.ts';
import { randomId } from '../platform/runtime.ts';
import type { RecordServices } from './store-records.ts';

/** Says who is at work on a job or an import. */
export interface Lease {
  root: string;
  process?: ProcessId | undefined;
  /** The name of a backend lock that the owner holds. */
  lock?: string | undefined;
  expiresAt: number;
}

export interface Claim {
  /** A lease that runs from now. */
  lease(): Lease;
  release(): Promise<void>;
}

/** One root's side of all leases: those that it holds, and whether those of others still bind. */
export class Leases {
  /** Milliseconds for which a lease runs. */
  readonly duration: number;
  /** Tells this root's leases from those of others. */
  readonly #root = randomId();
  readonly #claimed = new Set<string>();
  readonly #storage: Storage;
  readonly #clock: Clock;

  constructor({ storage, clock }: RecordServices, duration: number) {
    this.duration = duration;
    this.#storage = storage;
    this.#clock = clock;
  }

  /** Takes a name within this root, and across tabs where the backend has locks. `undefined` if it is taken. */
  async claim(name: string): Promise<Claim | undefined> {
    const claimed = this.#claimed;
    if (claimed.has(name)) return undefined;
    const { locks } = this.#storage.backend;
    claimed.add(name);
    const unlock = await locks?.acquire(name).catch((error) => {
      claimed.delete(name);
      throw error;
    });
    if (locks && !unlock) {
      claimed.delete(name);
      return undefined;
    }
    const process = platform.thisProcess();
    return {
      lease: () => ({ root: this.#root, process, lock: locks && name, expiresAt: this.#clock.now() + this.duration }),
      async release() {
        claimed.delete(name);
        await unlock?.();
      },
    };
  }

  /** Whether a lease still binds someone who has made the `claim`, which settles all that a root or a lock can tell. */
  bindsClaimant(lease: Lease | undefined): boolean {
    if (!lease || lease.root === this.#root || (lease.lock !== undefined && this.#storage.backend.locks)) return false;
    return lease.expiresAt > this.#clock.now() && !(lease.process && platform.hasEnded(lease.process));
  }

  /** Whether the owner of a lease on `name` is still at work. */
  async isAtWork(name: string, lease: Lease | undefined): Promise<boolean> {
    if (!lease) return false;
    if (lease.root === this.#root) return this.#claimed.has(name);
    const { locks } = this.#storage.backend;
    return lease.lock !== undefined && locks ? locks.isHeld(lease.lock) : this.bindsClaimant(lease);
  }
}

/** What it takes to hold a lease in a record. */
export interface LeaseServices extends RecordServices {
  leases: Leases;
}
