import type { FileRef, List, Retired } from '../catalog/format.ts';
import { pathOf } from '../catalog/format.ts';
import type { HashedFiles } from './hashed-files.ts';

export interface Retirement {
  /** The new list's `retired`. */
  file: FileRef | undefined;
  /** What may be removed once the new list stands. */
  due: string[];
}

async function readRetired(files: HashedFiles, file: FileRef | undefined): Promise<Retired> {
  const bytes = file && (await files.read('index', file));
  return bytes ? JSON.parse(new TextDecoder().decode(bytes)) : {};
}

/**
 * Notes since when each file has not been needed. A client that read an earlier list may still be fetching it, so it is
 * due only after `pruneAfter` milliseconds.
 */
export async function retireFiles(
  files: HashedFiles,
  needed: ReadonlySet<string>,
  { before, now, pruneAfter = Infinity }: { before: List | undefined; now: number; pruneAfter: number | undefined },
): Promise<Retirement> {
  const earlier = await readRetired(files, before?.retired);
  const earlierPath = before?.retired && pathOf('index', before.retired);
  const retired: Retired = {};
  const due: string[] = [];
  for (const path of [...files.sizes.keys()].sort()) {
    if (needed.has(path) || path === earlierPath) continue;
    const since = Math.min(Number(earlier[path] ?? now), now);
    if (now - since >= pruneAfter) due.push(path);
    else retired[path] = since;
  }
  const file = Object.keys(retired).length > 0 ? await files.putJson(retired) : undefined;
  const path = file && pathOf('index', file);
  // No client reads that one.
  if (earlierPath !== undefined) due.push(earlierPath);
  return { file, due: due.filter((each) => each !== path && files.sizes.has(each)) };
}
