import { appendFileSync, writeFileSync } from 'node:fs';
import type { RefreshOptions } from '@fmtc/core';
import { UsageError } from './exit-code.ts';
import type { ChangedFlags } from './flags/changed.ts';

/**
 * Opens the file that `--changed` names, and gives the hook that adds to it. A job that goes on `keepsEarlier` lines,
 * as their tiles will not be seen to change again.
 */
export function changedFile(
  { changed: path }: ChangedFlags,
  { keepsEarlier }: { keepsEarlier: boolean },
): RefreshOptions['onChanged'] {
  if (path === undefined) return undefined;
  try {
    writeFileSync(path, '', { flag: keepsEarlier ? 'a' : 'w' });
  } catch (error) {
    throw new UsageError(`${path} cannot be written: ${(error as Error).message}`);
  }
  return (tiles) => appendFileSync(path, tiles.map(({ z, x, y }) => `${z}/${x}/${y}\n`).join(''));
}
