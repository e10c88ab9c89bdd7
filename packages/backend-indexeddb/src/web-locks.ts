import { type Backend, FmtcError } from '@fmtc/core/backend';
import type { PageLife } from './page-life.ts';

type Release = () => Promise<void>;

function refused(cause: unknown): never {
  throw new FmtcError('STORAGE_UNAVAILABLE', `The browser gives this page no lock. ${cause}`, { cause });
}

/** `undefined` if the lock is held. */
function take(locks: LockManager, name: string): Promise<Release | undefined> {
  return new Promise((resolve, reject) => {
    const released: Promise<unknown> = locks
      .request(name, { ifAvailable: true }, (lock) => {
        if (!lock) return resolve(undefined);
        return new Promise<void>((release) => {
          resolve(async () => {
            release();
            await released;
            // The browser answers a query only after it has dealt with the release.
            await locks.query().catch(() => {});
          });
        });
      })
      // Once the lock is given, this says only that the browser has taken it back.
      .catch(reject);
  });
}

/**
 * `undefined` on a page that is not served securely, where leases stand in. A page gives its locks up while it is
 * frozen, and takes back those that are free afterwards. Whoever lost one learns so from its next compare-and-swap.
 */
export function webLocks(prefix: string, pageLife: () => PageLife): Backend['locks'] {
  const locks: LockManager | undefined = globalThis.navigator?.locks;
  return (
    locks && {
      async acquire(name) {
        const page = pageLife();
        await page.thawed;
        let held = take(locks, prefix + name);
        const giveUp = (): Promise<undefined> =>
          held
            .then((release) => release?.())
            .then(
              () => undefined,
              () => undefined,
            );
        const stopWatching = page.watch((isFrozen) => {
          held = isFrozen ? giveUp() : take(locks, prefix + name).catch(() => undefined);
        });
        const release: Release = () => {
          stopWatching();
          return giveUp();
        };
        if (await held.catch((error) => release().then(() => refused(error)))) return release;
        await release();
        return undefined;
      },
      async isHeld(name) {
        await pageLife().thawed;
        return (await locks.query().catch(refused)).held?.some((lock) => lock.name === prefix + name) ?? false;
      },
    }
  );
}
