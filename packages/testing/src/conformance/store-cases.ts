import type { RecordSwap } from '@fmtc/core/backend';
import { assertEqual, assertRejects } from './assert.ts';
import type { Cases } from './harness.ts';
import { allKeys, entry, key } from './harness.ts';

const AWKWARD_NAMES = [
  'A',
  'ab',
  'a/b',
  '..',
  '.',
  '../up',
  '__proto__',
  "'; DROP--",
  ' a ',
  '%61',
  'a+b&c?#',
  'a\\b',
  '\u00e9',
  'e\u0301',
  '山 🏔',
  '_fmtc',
  '\u0001import',
  '山'.repeat(200),
];
const create = (next: string, recordKey = 'r'): RecordSwap => ({ key: recordKey, expected: undefined, next });

export const storeCases: Cases = {
  async 'creating a store twice keeps what it holds'({ backend }) {
    await backend.write('a', [entry(key(1), [1])]);
    await backend.createStore('a');
    assertEqual(await backend.listStores(), ['a'], 'listStores');
    assertEqual(await backend.usage('a'), { length: 1, size: 1 }, 'usage');
  },

  async 'a store that does not exist reads as empty and refuses writes'({ backend }) {
    assertEqual(await backend.usage('x'), undefined, 'usage');
    assertEqual(await backend.read('x', [key(1)]), [undefined], 'read');
    assertEqual(await backend.stat('x', [key(1)]), [undefined], 'stat');
    assertEqual(await allKeys(backend, 'x'), [], 'scan');
    assertEqual(await backend.readRecord('x', 'r'), undefined, 'readRecord');
    assertEqual(await backend.listRecords('x', ''), [], 'listRecords');
    await assertRejects(backend.write('x', [entry(key(1), [1])]), 'STORE_NOT_FOUND', 'write');
    await assertRejects(backend.swapRecord('x', create('v')), 'STORE_NOT_FOUND', 'swapRecord');
    await assertRejects(backend.renameStore('x', 'y', { replace: false }), 'STORE_NOT_FOUND', 'renameStore');
    await backend.delete('x', [key(1)], { keepPinned: false });
    await backend.update?.('x', [{ key: key(1), lastUsedAt: 1 }]);
    await backend.deleteStore('x');
    assertEqual(await backend.listStores(), ['a'], 'listStores');
  },

  async 'any name is a store of its own'({ backend }) {
    for (const [i, name] of AWKWARD_NAMES.entries()) {
      await backend.createStore(name);
      await backend.write(name, [entry(key(1), [i])]);
      await backend.swapRecord(name, create(name));
    }
    await backend.deleteStore('a');
    assertEqual((await backend.listStores()).sort(), [...AWKWARD_NAMES].sort(), 'listStores');
    for (const [i, name] of AWKWARD_NAMES.entries()) {
      assertEqual(await backend.read(name, [key(1)]), [entry(key(1), [i])], `the entry of ${name}`);
      assertEqual(await allKeys(backend, name), [key(1)], `the keys of ${name}`);
      assertEqual(await backend.readRecord(name, 'r'), name, `the record of ${name}`);
    }
  },

  async 'stores are independent, even where they hold the same bytes'({ backend }) {
    await backend.createStore('b');
    for (const store of ['a', 'b']) await backend.write(store, [entry(key(1), [7, 7]), entry(key(2), [7, 7])]);
    await backend.write('a', [entry(key(1), [8])]);
    await backend.delete('a', [key(2)], { keepPinned: false });
    await backend.deleteStore('a');
    assertEqual(
      await backend.read('b', [key(1), key(2)]),
      [entry(key(1), [7, 7]), entry(key(2), [7, 7])],
      'the other store',
    );
    assertEqual(await backend.usage('b'), { length: 2, size: 4 }, 'its usage');
  },

  async 'a deleted store leaves nothing for the next one of its name'({ backend }) {
    await backend.write('a', [entry(key(1), [1]), entry(key(2), null)]);
    await backend.swapRecord('a', create('v'));
    await backend.deleteStore('a');
    await backend.createStore('a');
    assertEqual(
      [await allKeys(backend, 'a'), await backend.listRecords('a', ''), await backend.usage('a')],
      [[], [], { length: 0, size: 0 }],
      'keys, records and usage',
    );
  },

  async 'renaming moves entries and records, and replaces only when told to'({ backend }) {
    const moved = [entry(key(1), [1, 2], { etag: '"e"', pinned: true }), entry(key(2), null)];
    await backend.write('a', moved);
    await backend.swapRecord('a', create('of a'));
    await backend.createStore('c');
    await backend.write('c', [entry(key(3), [3])]);
    await backend.swapRecord('c', create('of c', 'other'));
    await backend.renameStore('a', 'b', { replace: false });
    await assertRejects(backend.renameStore('b', 'c', { replace: false }), 'STORE_EXISTS', 'a rename onto a store');
    assertEqual(await allKeys(backend, 'c'), [key(3)], 'the store in the way');
    await backend.renameStore('b', 'c', { replace: true });
    assertEqual(await backend.listStores(), ['c'], 'listStores');
    assertEqual(await backend.read('c', [key(1), key(2), key(3)]), [...moved, undefined], 'entries');
    assertEqual([await backend.listRecords('c', ''), await backend.readRecord('c', 'r')], [['r'], 'of a'], 'records');
    assertEqual(await backend.usage('c'), { length: 1, size: 2 }, 'usage');
    assertEqual(await backend.read('a', [key(1)]), [undefined], 'the old name');
  },

  async 'a record changes only from its expected value'({ backend }) {
    const swap = (expected?: string, next?: string): Promise<boolean> =>
      backend.swapRecord('a', { key: 'job/1', expected, next });
    assertEqual(await swap('x', 'y'), false, 'a change of an absent record');
    assertEqual(await swap(undefined, 'é 1'), true, 'the making of a record');
    assertEqual(await swap(undefined, '2'), false, 'the making of a record that exists');
    assertEqual(await swap('2', '3'), false, 'a change from another value');
    assertEqual(await swap('2'), false, 'a removal from another value');
    assertEqual(await backend.readRecord('a', 'job/1'), 'é 1', 'the record after refused swaps');
    assertEqual(await swap('é 1', '2'), true, 'a change from the expected value');
    assertEqual(await swap('2'), true, 'a removal from the expected value');
    assertEqual(await backend.readRecord('a', 'job/1'), undefined, 'the removed record');
    assertEqual(await backend.listRecords('a', ''), [], 'the records after the removal');
    assertEqual(await swap(undefined, '4'), true, 'a record made again');
  },

  async 'records are listed by prefix, and may be large'({ backend }) {
    const large = 'x'.repeat(3_000_000);
    for (const name of ['job/1', 'job/2', 'jobs', 'source/a%2F..'])
      await backend.swapRecord('a', create(name === 'jobs' ? large : name, name));
    assertEqual((await backend.listRecords('a', 'job/')).sort(), ['job/1', 'job/2'], 'listRecords');
    assertEqual(await backend.listRecords('a', 'source/'), ['source/a%2F..'], 'a key with escapes');
    assertEqual((await backend.readRecord('a', 'jobs')) === large, true, 'a large record');
    assertEqual([await allKeys(backend, 'a'), await backend.usage('a')], [[], { length: 0, size: 0 }], 'entries');
  },

  async 'of racing swaps from two connections, exactly one wins'({ backend, connect }) {
    const other = await connect();
    let expected: string | undefined;
    for (let round = 0; round < 4; round++) {
      const wins = await Promise.all(
        [backend, other, backend, other].map((each, i) =>
          each.swapRecord('a', { key: 'r', expected, next: `${round}/${i}` }),
        ),
      );
      assertEqual(wins.filter(Boolean).length, 1, 'winners; a swap compares and sets in one step, across connections');
      expected = `${round}/${wins.indexOf(true)}`;
      assertEqual(await other.readRecord('a', 'r'), expected, 'the value');
    }
  },

  async 'everything is there after closing and opening'({ backend, connect, close }) {
    await backend.write('a', [entry(key(1), [1, 2, 3])]);
    await backend.swapRecord('a', create('v'));
    await close(backend);
    const again = await connect();
    assertEqual(
      [await again.read('a', [key(1)]), await again.readRecord('a', 'r'), await again.usage('a')],
      [[entry(key(1), [1, 2, 3])], 'v', { length: 1, size: 3 }],
      'entry, record and usage',
    );
  },
};
