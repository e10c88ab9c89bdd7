import { platform } from '#platform';
import type { Context } from '../context.ts';
import type { ProcessId } from '../platform/platform.ts';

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

const claims = new WeakMap<Context, Set<string>>();

/** Takes a name within this root, and across tabs where the backend has locks. `undefined` if it is taken. */
export async function claim(context: Context, name: string): Promise<Claim | undefined> {
  const held = claims.get(context) ?? new Set();
  claims.set(context, held);
  if (held.has(name)) return undefined;
  held.add(name);
  const { locks } = context.storage.backend;
  const unlock = await locks?.acquire(name).catch((error) => {
    held.delete(name);
    throw error;
  });
  if (locks && !unlock) {
    held.delete(name);
    return undefined;
  }
  const process = platform.thisProcess();
  return {
    lease: () => ({ root: context.id, process, lock: locks && name, expiresAt: context.now() + context.leaseDuration }),
    async release() {
      held.delete(name);
      await unlock?.();
    },
  };
}

/** Whether a lease still binds someone who has made the `claim`, which settles all that a root or a lock can tell. */
export function bindsClaimant(context: Context, lease: Lease | undefined): boolean {
  if (!lease || lease.root === context.id || (lease.lock !== undefined && context.storage.backend.locks)) return false;
  return lease.expiresAt > context.now() && !(lease.process && platform.hasEnded(lease.process));
}

/** Whether the owner of a lease on `name` is still at work. */
export async function isAtWork(context: Context, name: string, lease: Lease | undefined): Promise<boolean> {
  if (!lease) return false;
  if (lease.root === context.id) return claims.get(context)?.has(name) ?? false;
  const { locks } = context.storage.backend;
  return lease.lock !== undefined && locks ? locks.isHeld(lease.lock) : bindsClaimant(context, lease);
}
