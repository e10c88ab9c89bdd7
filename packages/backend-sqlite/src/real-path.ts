import { readlinkSync, realpathSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';

const MOST_LINKS = 40;

/** Where a file is, or will be, once symbolic links are followed. SQLite keeps its WAL beside that. */
export function realPathOf(given: string): string {
  let path = resolve(given);
  try {
    for (let links = 0; links < MOST_LINKS; links++) {
      path = join(realpathSync(dirname(path)), basename(path));
      path = resolve(dirname(path), readlinkSync(path));
    }
  } catch {
    // It is no link, or does not exist yet.
  }
  return path;
}
