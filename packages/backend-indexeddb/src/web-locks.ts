import type { Backend } from '@fmtc/core/backend';

/** `undefined` on a page that is not served securely, where leases stand in. */
export function webLocks(prefix: string): Backend['locks'] {
  const locks: LockManager | undefined = globalThis.navigator?.locks;
  return (
    locks && {
      acquire: (name) =>
        new Promise((resolve, reject) => {
          const released: Promise<unknown> = locks.request(prefix + name, { ifAvailable: true }, (lock) => {
            if (!lock) return resolve(undefined);
            return new Promise<void>((release) => {
              resolve(async () => {
                release();
                await released;
                // The browser answers a query only after it has dealt with the release.
                await locks.query();
              });
            });
          });
          released.catch(reject);
        }),
      isHeld: async (name) => (await locks.query()).held?.some((lock) => lock.name === prefix + name) ?? false,
    }
  );
}
