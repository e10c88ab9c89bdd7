import { entryInfo, resourceKey, tileKey } from '@fmtc/core/backend';
import { assertEqual } from './assert.ts';
import type { Cases } from './harness.ts';
import { allKeys, entry, key, seededRandom } from './harness.ts';

const all = { keepPinned: false };

export const entryCases: Cases = {
  async 'an entry comes back with every field'({ backend }) {
    const random = seededRandom(1);
    const entries = [
      entry(key(1), [0, 255], {
        contentEncoding: 'gzip',
        etag: 'W/"a b"',
        lastModified: 'Sun, 20 Dec 2026 02:00:00 GMT',
        fetchedAt: 1_797_732_000_123,
        expiresAt: 8.64e15,
        lastUsedAt: 1_797_732_000_123.25,
        pinned: true,
      }),
      entry(key(2), null),
      entry(key(3), []),
      entry(key(4), [1], { contentType: undefined }),
      entry(
        key(5),
        Array.from({ length: 1_200_000 }, () => random(256)),
        { contentType: 'image/jpeg' },
      ),
    ];
    await backend.write('a', entries);
    const keys = [key(9), ...entries.map((each) => each.key)];
    assertEqual(await backend.read('a', keys), [undefined, ...entries], 'read');
    assertEqual(await backend.stat('a', keys), [undefined, ...entries.map(entryInfo)], 'stat');
    assertEqual(await backend.usage('a'), { length: 4, size: 1_200_003 }, 'usage');
    await backend.write('a', []);
    assertEqual([await backend.read('a', []), await backend.stat('a', [])], [[], []], 'empty batches');
  },

  async 'any key is an entry of its own'({ backend }) {
    const keys = [
      tileKey('source', { z: 2, x: -7, y: 123_456_789_012 }),
      tileKey('source', { z: -1, x: 0, y: -3 }),
      ...['Source', '..', 'a/b', 'a%2Fb', '山 🏔', '__proto__', '山'.repeat(100)].map((id) => key(1, 5, id)),
      ...[
        'https://h/',
        'https://h/a',
        'https://h/A',
        'https://h/a/',
        'https://h/a?b=%2F&c=../..',
        `https://h/${'x'.repeat(8000)}`,
      ].map(resourceKey),
    ];
    const entries = keys.map((each, i) => entry(each, i % 5 === 4 ? null : [i]));
    await backend.write('a', entries);
    assertEqual(await backend.read('a', keys), entries, 'read');
    assertEqual((await allKeys(backend, 'a')).sort(), [...keys].sort(), 'scan');
  },

  async 'buffers belong to the caller, going in and coming out'({ backend }) {
    const shared = Uint8Array.of(9, 1, 2, 9);
    await backend.write('a', [{ ...entry(key(1), []), data: shared.subarray(1, 3) }, entry(key(2), [1, 2])]);
    assertEqual(shared, Uint8Array.of(9, 1, 2, 9), 'the buffer that was written');
    shared.fill(0);
    const [first, second] = await backend.read('a', [key(1), key(2)]);
    first?.data?.fill(0);
    assertEqual(
      [second?.data, (await backend.read('a', [key(1)]))[0]?.data],
      [Uint8Array.of(1, 2), Uint8Array.of(1, 2)],
      'stored bytes',
    );
  },

  async 'writing over an entry replaces it, and keeps its pin'({ backend }) {
    await backend.write('a', [
      entry(key(1), [1], { etag: '"old"', pinned: true }),
      entry(key(2), [2]),
      entry(key(3), null, { pinned: true }),
    ]);
    await backend.write('a', [entry(key(1), [1, 1, 1]), entry(key(2), [2], { pinned: true }), entry(key(3), [3])]);
    const pinned = { pinned: true };
    assertEqual(
      await backend.read('a', [key(1), key(2), key(3)]),
      [entry(key(1), [1, 1, 1], pinned), entry(key(2), [2], pinned), entry(key(3), [3], pinned)],
      'read',
    );
    assertEqual(await backend.usage('a'), { length: 3, size: 5 }, 'usage');
    assertEqual((await allKeys(backend, 'a')).length, 3, 'the number of keys');
  },

  async 'a mark never replaces bytes'({ backend }) {
    const held = [entry(key(1), [1], { pinned: true }), entry(key(2), [2])];
    await backend.write('a', held);
    await backend.write('a', [entry(key(1), null, { pinned: true }), entry(key(2), null)]);
    assertEqual(await backend.read('a', [key(1), key(2)]), held, 'read');
    await backend.delete('a', [key(1), key(2)], all);
    assertEqual(
      [await backend.read('a', [key(1), key(2)]), await allKeys(backend, 'a')],
      [[undefined, undefined], []],
      'after deleting them',
    );
  },

  async 'delete can spare what is pinned'({ backend }) {
    const keys = [1, 2, 3, 4, 5].map((x) => key(x));
    await backend.write('a', [
      entry(key(1), [1], { pinned: true }),
      entry(key(2), [1]),
      entry(key(3), null),
      entry(key(4), null, { pinned: true }),
    ]);
    await backend.delete('a', keys, { keepPinned: true });
    assertEqual(
      [(await allKeys(backend, 'a')).sort(), await backend.usage('a')],
      [[key(1), key(4)], { length: 1, size: 1 }],
      'with keepPinned',
    );
    await backend.delete('a', keys, all);
    assertEqual([await allKeys(backend, 'a'), await backend.usage('a')], [[], { length: 0, size: 0 }], 'without it');
  },

  async 'scan pages through a prefix, in the same order each time'({ backend }) {
    const zoom1 = Array.from({ length: 23 }, (_, x) => key(x, 1));
    const others = [key(0, 10), key(0, 1, 'source2'), resourceKey('https://h/')];
    await backend.write(
      'a',
      [...zoom1, ...others].map((each, i) => entry(each, i % 4 ? [1] : null)),
    );
    assertEqual((await allKeys(backend, 'a', 't/source/1/', 5)).sort(), [...zoom1].sort(), 'one zoom');
    assertEqual((await allKeys(backend, 'a', 't/source/', 23)).length, 24, 'one source');
    assertEqual((await allKeys(backend, 'a', 't/', 7)).length, 25, 'all tiles');
    assertEqual(await allKeys(backend, 'a', 'r/'), others.slice(2), 'resources');
    assertEqual(await allKeys(backend, 'a', '', 3), await allKeys(backend, 'a'), 'the order');
  },

  async 'scan misses nothing while its pages are deleted'({ backend }) {
    await backend.write(
      'a',
      Array.from({ length: 30 }, (_, x) => entry(key(x), [x])),
    );
    let cursor: string | undefined;
    do {
      const page = await backend.scan('a', { prefix: '', cursor, limit: 4 });
      await backend.delete('a', page.keys, all);
      cursor = page.cursor;
    } while (cursor !== undefined);
    assertEqual(await backend.usage('a'), { length: 0, size: 0 }, 'usage');
  },

  async 'counters stay exact when two connections write the same keys at once'({ backend, connect }) {
    const other = await connect();
    await Promise.all(
      [0, 5, 10, 15].map((start, i) =>
        (i % 2 ? backend : other).write(
          'a',
          Array.from({ length: 10 }, (_, x) => entry(key(start + x), [x, i])),
        ),
      ),
    );
    assertEqual(
      [await backend.usage('a'), await other.usage('a')],
      [
        { length: 25, size: 50 },
        { length: 25, size: 50 },
      ],
      'usage',
    );
  },
};
