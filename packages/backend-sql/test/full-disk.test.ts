import { expect, test } from 'vitest';
import { needsSmallDisk, onSmallDisk } from '../../../test/support/small-disk.ts';

needsSmallDisk();

test.each([
  'delete',
  'delete of small tiles',
  'delete of one huge entry',
  'deleteStore',
  'deleteStore of small tiles',
  'clear',
  'delete between records',
])('on a full disk, %s gives the space back', async (scene) => {
  expect(await onSmallDisk(scene, 'sql')).toEqual({
    refusal: 'STORAGE_FULL',
    deletion: 'ok',
    left: 0,
    lost: 0,
    // The last tiles were still in the WAL, and now take some of what was freed.
    freed: expect.toSatisfy((bytes) => bytes > 12e6),
    reserve: 0,
    problems: [],
    write: 'ok',
  });
});
