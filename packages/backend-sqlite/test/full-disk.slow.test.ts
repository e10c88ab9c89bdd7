import { expect, test } from 'vitest';
import { needsSmallDisk, onSmallDisk } from '../../../test/support/small-disk.ts';

const over = (least) => expect.toSatisfy((value) => value > least, `over ${least}`);

needsSmallDisk();

test.each([
  ['delete', 'thread'],
  ['delete', 'no thread'],
  ['delete of small tiles', 'thread'],
  ['delete of one huge entry', 'thread'],
  ['deleteStore', 'thread'],
  ['deleteStore of small tiles', 'thread'],
  ['clear', 'thread'],
  ['delete between records', 'thread'],
  ['delete after endless records', 'thread'],
  ['delete after opening again', 'thread'],
  ['delete beside a writer that keeps trying', 'thread'],
  ['delete while the WAL is in use for a moment', 'thread'],
])('on a full disk, %s gives the space back and takes the reserve again (%s)', async (scene, thread) => {
  expect(await onSmallDisk(scene, thread)).toEqual({
    refusal: 'STORAGE_FULL',
    deletion: 'ok',
    left: 0,
    lost: 0,
    freed: over(17e6),
    reserve: 4 * 2 ** 20,
    problems: [],
    write: 'ok',
  });
});

test('a WAL that a killed process left, and that the file has no room for, does not stop a deletion', async () => {
  expect(await onSmallDisk('killed', 'thread')).toEqual({
    backlog: over(9e6),
    deletion: 'ok',
    freed: over(20e6),
  });
});

test('a database that has lost its reserve names the full disk', async () => {
  expect(await onSmallDisk('no reserve', 'thread')).toEqual({ opening: 'STORAGE_FULL' });
});

test('after a download has filled the disk, a root opens, and deletes a region and a store', async () => {
  expect(await onSmallDisk('root', 'thread')).toEqual({
    download: 'STORAGE_FULL',
    region: 'ok',
    store: 'ok',
    size: expect.toSatisfy((size) => size < 400_000),
  });
});
