import { memoryBackend } from '@fmtc/core';
import { describe, expect, test } from 'vitest';
import { conformanceTests } from '../src/conformance/conformance.ts';

const suiteFor = (change, options = {}) =>
  conformanceTests({
    ...options,
    createStorage() {
      const inner = memoryBackend();
      return { connect: () => ({ ...inner, ...change(inner) }) };
    },
  });

describe('the memory backend', () => {
  for (const { name, run } of suiteFor(() => ({}), { steps: 1500 })) test(name, run);
});

describe('a backend with the required methods alone', () => {
  for (const { name, run } of suiteFor(() => ({ update: undefined }), { seed: 2 })) test(name, run);
});

test.each([
  ['loses the last entry of a batch', (b) => ({ write: (s, e) => b.write(s, e.length > 3 ? e.slice(0, -1) : e) })],
  [
    'drops the ETag',
    (b) => ({
      write: (s, e) =>
        b.write(
          s,
          e.map((each) => ({ ...each, etag: undefined })),
        ),
    }),
  ],
  [
    'unpins on a write',
    (b) => ({
      write: (s, e) =>
        b
          .delete(
            s,
            e.map(({ key }) => key),
            {},
          )
          .then(() => b.write(s, e)),
    }),
  ],
  ['evicts pinned entries', (b) => ({ delete: (s, keys) => b.delete(s, keys, { keepPinned: false }) })],
  [
    'reads a mark as absent',
    (b) => ({ read: async (s, k) => (await b.read(s, k)).map((e) => (e?.data ? e : undefined)) }),
  ],
  ['stops a scan after one page', (b) => ({ scan: async (s, o) => ({ keys: (await b.scan(s, o)).keys }) })],
  [
    'ignores the expected value',
    (b) => ({ swapRecord: async (s, w) => b.swapRecord(s, { ...w, expected: await b.readRecord(s, w.key) }) }),
  ],
  ['folds the case of names', (b) => ({ createStore: (name) => b.createStore(name.toLowerCase()) })],
  [
    'deletes stores by prefix',
    (b) => ({
      deleteStore: async (name) => {
        for (const each of await b.listStores()) if (each.startsWith(name)) await b.deleteStore(each);
      },
    }),
  ],
  ['overwrites on a rename', (b) => ({ renameStore: (from, to) => b.renameStore(from, to, { replace: true }) })],
  [
    'miscounts sizes',
    (b) => ({
      usage: async (s) => {
        const usage = await b.usage(s);
        return usage && { ...usage, size: usage.length };
      },
    }),
  ],
  [
    'commits without a transaction',
    (b) => ({ commit: (s, e, swap) => b.write(s, e).then(() => b.swapRecord(s, swap)) }),
  ],
])('the suite fails a backend that %s', async (_fault, change) => {
  const runAll = async () => {
    for (const { run } of suiteFor(change)) await run();
  };
  await expect(runAll()).rejects.toThrow(/expected|no store named/);
});
