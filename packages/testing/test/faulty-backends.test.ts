import { setTimeout as sleep } from 'node:timers/promises';
import { memoryBackend } from '@fmtc/core';
import { entryToStore } from '@fmtc/core/backend';
import { expect, test } from 'vitest';
import { conformanceTests } from '../src/conformance/conformance.ts';

// Faults that a backend on a real database is likely to have, planted in the memory backend.

const like = (key, prefix) =>
  new RegExp(
    `^${prefix
      .replace(/[.*+?^${}()|[\]\\]/g, '\\$&')
      .replaceAll('%', '.*')
      .replaceAll('_', '.')}`,
    'su',
  ).test(key);
const english = new Intl.Collator('en', { ignorePunctuation: true });
const MATCHERS = [
  ['with LIKE', like, /wildcards/],
  ['whatever its case', (key, prefix) => key.toLowerCase().startsWith(prefix.toLowerCase()), /binary collation/],
  [
    "by a range in a locale's order",
    (key, prefix) => english.compare(key, prefix) >= 0 && english.compare(key, `${prefix}\uffff`) < 0,
    /collation/,
  ],
  ['up to U+FFFF in UTF-16', (key, prefix) => key >= prefix && key <= `${prefix}\uffff`, /does not end at U\+FFFF/],
  [
    'up to U+FFFF in UTF-8',
    (key, prefix) => key.startsWith(prefix) && (key.codePointAt(prefix.length) ?? 0) <= 0xffff,
    /does not end at U\+FFFF/,
  ],
];

const keysOf = (entries) => entries.map(({ key }) => key);
const GAPS = [
  ['a microtask', () => Promise.resolve()],
  ['2 ms', () => sleep(2)],
];

const FAULTS = [
  ...MATCHERS.flatMap(([how, matches, rule]) => [
    [
      `scans a prefix ${how}`,
      (b) => ({
        async scan(store, options) {
          const page = await b.scan(store, { ...options, prefix: '' });
          return { ...page, keys: page.keys.filter((key) => matches(key, options.prefix)) };
        },
      }),
      rule,
    ],
    [
      `lists the records of a prefix ${how}`,
      (b) => ({
        listRecords: async (store, prefix) => (await b.listRecords(store, '')).filter((key) => matches(key, prefix)),
      }),
      rule,
    ],
  ]),
  ...GAPS.flatMap(([length, gap]) => [
    [
      `writes ${length} after it has looked`,
      (b) => ({
        async write(store, entries) {
          const held = await b.stat(store, keysOf(entries));
          const next = entries.flatMap((entry, i) => entryToStore(held[i], entry) ?? []);
          await gap();
          await Promise.all([b.delete(store, keysOf(next), { keepPinned: false }), b.write(store, next)]);
        },
      }),
      /never undoes the pin|mark never replaces/,
    ],
    [
      `deletes ${length} after it has looked for pins`,
      (b) => ({
        async delete(store, keys, { keepPinned }) {
          const held = await b.stat(store, keys);
          await gap();
          await b.delete(
            store,
            keys.filter((_key, i) => !(keepPinned && held[i]?.pinned)),
            { keepPinned: false },
          );
        },
      }),
      /keepPinned never takes/,
    ],
    [
      `removes a record ${length} after it has compared it`,
      (b) => ({
        async swapRecord(store, swap) {
          if (swap.next !== undefined) return b.swapRecord(store, swap);
          if ((await b.readRecord(store, swap.key)) !== swap.expected) return false;
          await gap();
          await b.swapRecord(store, { ...swap, expected: await b.readRecord(store, swap.key) });
          return true;
        },
      }),
      /swap that removes is as atomic/,
    ],
    [
      `commits ${length} after it has compared`,
      (b) => ({
        async commit(store, entries, swap) {
          if ((await b.readRecord(store, swap.key)) !== swap.expected) return false;
          await gap();
          await b.write(store, entries);
          return b.swapRecord(store, swap);
        },
      }),
      /in one transaction/,
    ],
  ]),
  ...['read', 'stat', 'write', 'delete'].map((method) => [
    `takes 1,000 keys of a ${method}`,
    (b) => ({ [method]: (store, batch, options) => b[method](store, batch.slice(0, 1000), options) }),
    /takes its whole batch/,
  ]),
  ['updates 100 entries', (b) => ({ update: (store, all) => b.update(store, all.slice(0, 100)) }), /whole batch/],
  [
    'takes a page of 1,000 keys for the last if more were asked for',
    (b) => ({
      async scan(store, options) {
        const page = await b.scan(store, { ...options, limit: Math.min(1000, options.limit) });
        return page.keys.length < options.limit ? { keys: page.keys } : page;
      },
    }),
    /then has a cursor/,
  ],
  [
    'lists 100 records',
    (b) => ({ listRecords: async (store, prefix) => (await b.listRecords(store, prefix)).slice(0, 100) }),
    /a list is whole/,
  ],
  ['lists 100 stores', (b) => ({ listStores: async () => (await b.listStores()).slice(0, 100) }), /a list is whole/],
];

test.each(FAULTS)('the suite names the rule to a backend that %s', async (_fault, plant, rule) => {
  const createStorage = () => {
    const inner = memoryBackend();
    return { connect: () => ({ ...inner, ...plant(inner) }) };
  };
  let messages = '';
  for (const { run } of conformanceTests({ createStorage, steps: 1 })) {
    await run().catch((error) => {
      messages += `${error.message}\n`;
    });
    if (rule.test(messages)) break;
  }
  expect(messages).toMatch(rule);
});
