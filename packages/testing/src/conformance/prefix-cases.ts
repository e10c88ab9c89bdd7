import { resourceKey } from '@fmtc/core/backend';
import { assertEqual } from './assert.ts';
import type { Cases } from './harness.ts';
import { allKeys, entry, key } from './harness.ts';

/** Texts that some way of matching a prefix gets wrong, and the prefixes that show it. */
interface Trap {
  rule: string;
  texts: string[];
  prefixes: string[];
}

const TRAPS: Trap[] = [
  {
    rule: 'a prefix is plain text, in which _ % \\ * ? [ . are no wildcards or escapes (as they are to LIKE, GLOB or a regex)',
    texts: [
      'a_b/1',
      'a-b/1',
      'c%d/1',
      'cxxd/1',
      'e\\f/1',
      'ef/1',
      'g*/1',
      'g?/1',
      'gg/1',
      'h[i]/1',
      'hi/1',
      'j.k/1',
      'jxk/1',
    ],
    prefixes: ['a_b/', 'c%d/', 'e\\f/', 'g*/', 'g?/', 'h[i]/', 'j.k/'],
  },
  {
    rule: 'a prefix is compared by code points, so case, accents and punctuation count (use a binary collation, such as COLLATE "C")',
    texts: ['osm/1', 'OSM/1', 'Osm/2', 'osm/z', 'ösm/1', 'osm1', 'osm-1', 'o-sm/1', 'osm /1', 'osm/~', 'osmz/1'],
    prefixes: ['osm/', 'OSM/', 'ösm/', 'osm-', 'osm /'],
  },
  {
    rule: 'any character may follow a prefix, so its range does not end at U+FFFF: it ends at the prefix with its last character raised by one',
    texts: ['end/~', 'end/\u00ff', 'end/山', 'end/\uffff', 'end/\uffffx', 'end/🏔', 'end0'],
    prefixes: ['end/'],
  },
];

async function checkTraps(
  method: string,
  keyOf: (text: string) => string,
  store: (keys: string[]) => Promise<unknown>,
  list: (prefix: string) => Promise<string[]>,
): Promise<void> {
  const faults: string[] = [];
  for (const { rule, texts, prefixes } of TRAPS) {
    const keys = texts.map(keyOf);
    await store(keys);
    try {
      for (const prefix of prefixes.map(keyOf)) {
        const expected = keys.filter((each) => each.startsWith(prefix));
        assertEqual((await list(prefix)).sort(), expected.sort(), `${method} of ${JSON.stringify(prefix)}; ${rule}`);
      }
    } catch (error) {
      faults.push(error instanceof Error ? error.message : String(error));
    }
  }
  // One mistake may spring several traps, and the first need not be the one that names it.
  if (faults.length > 0) throw new Error(faults.join('\n'));
}

export const prefixCases: Cases = {
  'scan matches a prefix exactly': ({ backend }) =>
    checkTraps(
      'scan',
      (text) => resourceKey(`https://h/${text}`),
      (keys) =>
        backend.write(
          'a',
          keys.map((each) => entry(each, [1])),
        ),
      (prefix) => allKeys(backend, 'a', prefix),
    ),

  'listRecords matches a prefix exactly': ({ backend }) =>
    checkTraps(
      'listRecords',
      (text) => `source/${text}`,
      async (keys) => {
        for (const each of keys) await backend.swapRecord('a', { key: each, expected: undefined, next: 'v' });
      },
      (prefix) => backend.listRecords('a', prefix),
    ),

  async 'scan keeps apart sources whose ids are alike'({ backend }) {
    const keys = ['osm_de', 'osm-de', 'osm.de', 'osmde', 'OSM_DE', 'a/b', 'ax2Fb'].map((id) => key(1, 5, id));
    await backend.write(
      'a',
      keys.map((each) => entry(each, [1])),
    );
    for (const each of keys) {
      const prefix = each.slice(0, each.indexOf('/5/') + 1);
      const rule = 'a prefix is plain text, matched with no LIKE and under no collation of a locale';
      assertEqual(await allKeys(backend, 'a', prefix), [each], `scan of "${prefix}"; ${rule}`);
    }
  },
};
