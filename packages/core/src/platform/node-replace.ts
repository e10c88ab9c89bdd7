import { lstat, open, readdir, realpath, rename, rm } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { FmtcError } from '../base/errors.ts';

/** Milliseconds for which a refused rename is tried again. On Windows, a virus scanner holds a new file for a moment. */
const RENAME_PATIENCE = 10_000;
const REMOVAL = { recursive: true, force: true, maxRetries: 5 };
/** What follows a path in the names of its temporaries: a process's id and start, and the endings of SQLite's own files. */
const TEMPORARY = /^\.(\d+)-(\d+)\.partial(-journal|-wal|-shm)?$/;

/** Containers give each run the same process id, so a temporary's number starts from when its process did. */
const FIRST_NUMBER = Math.floor(performance.timeOrigin);
let nextNumber = FIRST_NUMBER;

const temporaryFor = (path: string): string => `${path}.${process.pid}-${nextNumber++}.partial`;

/** Removes the temporaries that killed processes have left. */
async function removeAbandoned(path: string, hasEnded: (pid: number) => boolean): Promise<void> {
  const own = basename(path);
  for (const name of await readdir(dirname(path))) {
    const [, pid, number] = (name.startsWith(own) && TEMPORARY.exec(name.slice(own.length))) || [];
    const isAbandoned = Number(pid) === process.pid ? Number(number) < FIRST_NUMBER : pid && hasEnded(Number(pid));
    if (isAbandoned) await rm(join(dirname(path), name), REMOVAL).catch(() => {});
  }
}

async function renamePatiently(from: string, to: string): Promise<void> {
  for (let waited = 0, wait = 10; ; waited += wait, wait = Math.min(2 * wait, 500)) {
    try {
      return await rename(from, to);
    } catch (error) {
      if (!/^E(PERM|BUSY|ACCES)$/.test(String((error as { code?: unknown }).code)) || waited > RENAME_PATIENCE)
        throw error;
    }
    await sleep(wait);
  }
}

async function swapIn(temporary: string, path: string): Promise<void> {
  const made = await lstat(temporary);
  const held = await lstat(path).catch(() => undefined);
  if (made.isFile()) {
    const handle = await open(temporary, 'r+');
    await handle.sync().finally(() => handle.close());
  }
  if (!made.isDirectory() || !held?.isDirectory()) return renamePatiently(temporary, path);
  const earlier = temporaryFor(path);
  await renamePatiently(path, earlier);
  await renamePatiently(temporary, path).catch(async (error) => {
    await renamePatiently(earlier, path);
    throw error;
  });
  // If it cannot be removed now, the next export does that.
  await rm(earlier, REMOVAL).catch(() => {});
}

/** Has `make` write a file or a folder beside a path, and then puts that in its place. */
export async function replacePath(
  given: string,
  make: (temporary: string) => Promise<void>,
  hasEnded: (pid: number) => boolean,
): Promise<void> {
  const path = await realpath(given).catch(() => resolve(given));
  const held = await lstat(path).catch(() => undefined);
  if (held && !held.isFile() && !held.isDirectory())
    throw new FmtcError('FILE_UNAVAILABLE', `${given} is a device or a pipe. Name a file.`);
  await removeAbandoned(path, hasEnded);
  const temporary = temporaryFor(path);
  try {
    await make(temporary);
    await swapIn(temporary, path);
  } catch (error) {
    for (const ending of ['', '-journal', '-wal', '-shm']) await rm(temporary + ending, REMOVAL).catch(() => {});
    throw error;
  }
}
