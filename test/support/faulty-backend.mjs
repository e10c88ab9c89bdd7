import { FmtcError } from '@fmtc/core';

const WRITES = [
  'createStore',
  'write',
  'update',
  'delete',
  'swapRecord',
  'commit',
  'clear',
  'renameStore',
  'deleteStore',
];
const READS = ['read', 'stat', 'scan', 'usage', 'readRecord', 'listRecords', 'listStores', 'leastRecentlyUsed'];

/**
 * A backend whose process can be made to die, or whose disk to fail, at a chosen write. `turns` says how long each call
 * is held up, so that the calls of overlapping operations interleave.
 */
export function faultyBackend(inner, { hasTransactions = true, turns = () => 0 } = {}) {
  const faults = {
    isDead: false,
    /** `{ after, kind }`: the number of writes to let through, and `crash` or the code of one failure. */
    next: undefined,
  };
  const backend = { recordInterval: inner.recordInterval, locks: inner.locks };
  for (const name of ['open', 'close', 'flush', 'publish', 'pinnedCheck', 'subscribe'])
    if (inner[name]) backend[name] = (...args) => inner[name](...args);
  for (const name of [...READS, ...WRITES]) {
    if (!inner[name] || (name === 'commit' && !hasTransactions)) continue;
    backend[name] = async (...args) => {
      for (let turn = turns(); turn > 0; turn--) await undefined;
      const fault = WRITES.includes(name) && faults.next && faults.next.after-- === 0 ? faults.next.kind : undefined;
      faults.isDead ||= fault === 'crash';
      if (faults.isDead) throw new FmtcError('STORAGE_UNAVAILABLE', 'The process has died.');
      if (fault) throw new FmtcError(fault, 'The write has failed.');
      return inner[name](...args);
    };
  }
  return { backend, faults };
}
