import { createReadStream } from 'node:fs';
import { readdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import type { ByteInput, Region } from '@fmtc/core';
import { readTileList } from '@fmtc/formats';
import { UsageError } from './exit-code.ts';

/** imposm writes to a name that ends in `~`, and renames the file once it is whole. */
const IS_NO_LIST = /~$|(^|[\\/])\./;

const streamOf = (stream: Readable): ByteInput => Readable.toWeb(stream) as ReadableStream<Uint8Array>;

async function inputsAt(path: string): Promise<ByteInput[]> {
  if (path === '-') return [streamOf(process.stdin)];
  const stats = await stat(path).catch(() => undefined);
  if (!stats) throw new UsageError(`${path}: there is no such file.`);
  if (!stats.isDirectory()) return [stats.isFile() ? path : streamOf(createReadStream(path))];
  const files: string[] = [];
  for (const name of (await readdir(path, { recursive: true })).filter((each) => !IS_NO_LIST.test(each)))
    if ((await stat(join(path, name))).isFile()) files.push(join(path, name));
  return files;
}

/** What `--tiles` names, as one region. */
export async function readTileLists(paths: readonly string[], maxZoom: number | undefined): Promise<Region> {
  const inputs = await Promise.all([...new Set(paths)].map(inputsAt));
  return readTileList(inputs.flat(), { maxZoom });
}
