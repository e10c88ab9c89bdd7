import type { Backend } from '@fmtc/core/backend';

/** Their names hold the ids of jobs, which no two files share. They end with the app. */
const HELD = new Set<string>();

export const processLocks: NonNullable<Backend['locks']> = {
  async acquire(name) {
    if (HELD.has(name)) return undefined;
    HELD.add(name);
    return async () => void HELD.delete(name);
  },
  isHeld: async (name) => HELD.has(name),
};
