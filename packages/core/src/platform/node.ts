import { existsSync, readFileSync, readlinkSync } from 'node:fs';
import { mkdir, open, readdir, rm, stat, writeFile } from 'node:fs/promises';
import { hostname } from 'node:os';
import { dirname, join, sep } from 'node:path';
import { promisify } from 'node:util';
import * as zlib from 'node:zlib';
import type { Dispatcher } from 'undici';
import { FmtcError } from '../base/errors.ts';
import { withCookies } from '../transport/cookie-jar.ts';
import { fetchTransport } from '../transport/fetch-transport.ts';
import { agentOf, undiciTransport } from '../transport/undici-transport.ts';
import { crc32 } from './crc32.ts';
import { whileLocked } from './node-lock.ts';
import { replacePath } from './node-replace.ts';
import type { Files, Platform, ProcessId } from './platform.ts';
import { proxyFor } from './proxy.ts';

/** Below this, a trip to the thread pool costs more than the work. */
const SMALL_BODY = 16_384;

function codeOf(error: unknown): unknown {
  return (error as { code?: unknown }).code;
}

function attempt<T>(act: () => T): T | undefined {
  try {
    return act();
  } catch {
    return undefined;
  }
}

/** Containers can share a host name, so the boot and the pid namespace are part of a machine's name. */
function machineName(): string {
  return [hostname(), attempt(() => readlinkSync('/proc/self/ns/pid')), bootId()].filter(Boolean).join(' ');
}

function bootId(): string | undefined {
  return attempt(() => readFileSync('/proc/sys/kernel/random/boot_id', 'utf8').trim());
}

function statusOf(pid: number): { state: string | undefined; started: string | undefined } | undefined {
  const line = attempt(() => readFileSync(`/proc/${pid}/stat`, 'utf8'));
  const fields = line?.slice(line.lastIndexOf(')') + 2).split(' ');
  return fields && { state: fields[0], started: fields[19] };
}

function hasEnded({ machine, pid, started }: ProcessId): boolean {
  if (machine !== machineName()) return false;
  const status = statusOf(pid);
  if (status) return status.state === 'Z' || (started !== undefined && status.started !== started);
  try {
    process.kill(pid, 0);
    return false;
  } catch (error) {
    return codeOf(error) === 'ESRCH';
  }
}

async function decompress(bytes: Uint8Array, encoding: string, maxBytes: number): Promise<Uint8Array | undefined> {
  const options = { maxOutputLength: Math.min(maxBytes, 2 ** 31) };
  try {
    if (encoding === 'br') return new Uint8Array(await promisify(zlib.brotliDecompress)(bytes, options));
    if (bytes.length < SMALL_BODY) return new Uint8Array(zlib.unzipSync(bytes, options));
    return new Uint8Array(await promisify(zlib.unzip)(bytes, options));
  } catch (error) {
    if (codeOf(error) === 'ERR_BUFFER_TOO_LARGE') return undefined;
    throw error;
  }
}

function fileError(error: unknown, path: string): unknown {
  const code = String(codeOf(error));
  if (error instanceof FmtcError || !/^E[A-Z]+$/.test(code)) return error;
  if (/^E(NOSPC|DQUOT|FBIG)$/.test(code))
    return new FmtcError('STORAGE_FULL', `There is no room for ${path}. Free some disk space.`, { cause: error });
  const reason = code === 'ENOENT' ? 'it or its folder does not exist' : (error as Error).message;
  return new FmtcError('FILE_UNAVAILABLE', `${path} cannot be used: ${reason}. Check the path and its permissions.`, {
    cause: error,
  });
}

const WRITE_BYTES = 2 ** 20;
const SYNC_BYTES = 2 ** 25;

/** Few large writes, each under way while the next is gathered. The disk catches up meanwhile, and not at the end. */
async function writeChunks(path: string, chunks: AsyncIterable<Uint8Array>): Promise<void> {
  const handle = await open(path, 'w');
  let filling = Buffer.allocUnsafe(WRITE_BYTES);
  let spare = Buffer.allocUnsafe(WRITE_BYTES);
  let length = 0;
  let unsynced = 0;
  let writing = Promise.resolve();
  let syncing = Promise.resolve();
  const flush = async (): Promise<void> => {
    await writing;
    writing = handle.writeFile(filling.subarray(0, length));
    writing.catch(() => {});
    [filling, spare] = [spare, filling];
    unsynced += length;
    length = 0;
    if (unsynced < SYNC_BYTES) return;
    syncing = syncing.then(() => handle.datasync());
    unsynced = 0;
    syncing.catch(() => {});
  };
  try {
    for await (const chunk of chunks) {
      for (let at = 0; at < chunk.length; ) {
        const part = chunk.subarray(at, at + WRITE_BYTES - length);
        filling.set(part, length);
        at += part.length;
        length += part.length;
        if (length === WRITE_BYTES) await flush();
      }
    }
    await flush();
    await Promise.all([writing, syncing]);
  } finally {
    await Promise.allSettled([writing, syncing]);
    await handle.close();
  }
}

function naming<T>(path: string, work: Promise<T>): Promise<T> {
  return work.catch((error) => Promise.reject(fileError(error, path)));
}

const files: Files = {
  async open(path) {
    const fail = (error: unknown): never => {
      throw fileError(error, path);
    };
    const handle = await open(path, 'r').catch(fail);
    const { size, mtimeMs } = await handle.stat();
    return {
      size,
      modifiedAt: Math.floor(mtimeMs),
      async read(offset, length) {
        const bytes = new Uint8Array(Math.max(0, Math.min(length, size - offset)));
        const { bytesRead } = await handle.read(bytes, 0, bytes.length, offset).catch(fail);
        if ((await handle.stat()).mtimeMs === mtimeMs) return bytes.subarray(0, bytesRead);
        throw new FmtcError('SOURCE_CHANGED', `${path} changed while it was being read. Start again.`);
      },
      close: () => handle.close(),
    };
  },
  replace: (path, make) =>
    naming(
      path,
      replacePath(path, make, (pid) => hasEnded({ machine: machineName(), pid })),
    ),
  write: writeChunks,
  async put(path, bytes) {
    await naming(dirname(path), mkdir(dirname(path), { recursive: true }));
    await files.replace(path, (temporary) => writeFile(temporary, bytes));
  },
  async list(folder) {
    if (!existsSync(folder)) return [];
    const found: { path: string; size: number }[] = [];
    for (const path of await naming(folder, readdir(folder, { recursive: true }))) {
      const held = await stat(join(folder, path)).catch(() => undefined);
      if (held?.isFile()) found.push({ path: path.replaceAll(sep, '/'), size: held.size });
    }
    return found;
  },
  remove: (path) => naming(path, rm(path, { force: true })),
  whileLocked: (path, act) => naming(path, whileLocked(path, act)),
};

const hasOwnClient = (): boolean => process.versions.bun !== undefined || process.versions.deno !== undefined;
let sharedAgent: Dispatcher | undefined;

export const platform: Platform = {
  createTransport(given = hasOwnClient() ? fetch : undefined) {
    return withCookies(given ? fetchTransport(given) : undiciTransport(() => import('undici'), proxyFor));
  },
  async fetch(url, init) {
    if (hasOwnClient() || !proxyFor(new URL(url))) return fetch(url, init);
    const undici = await import('undici');
    sharedAgent ??= agentOf(undici, proxyFor);
    return undici.fetch(url, { ...(init as object), dispatcher: sharedAgent }) as unknown as Promise<Response>;
  },
  proxyFor,
  preloadClient() {
    // The first request meets a failure again, and reports it.
    if (!hasOwnClient()) import('undici').catch(() => {});
  },
  pageUrl: () => undefined,
  decompress,
  // Setting up the full window takes longer than packing a small tile.
  gzip: (bytes) => zlib.gzipSync(bytes, bytes.length < 700 ? { windowBits: 10, memLevel: 4, chunkSize: 1024 } : {}),
  crc32: zlib.crc32 ?? crc32,
  files,
  enlarge: async () => undefined,
  thisProcess: () => ({ machine: machineName(), pid: process.pid, started: statusOf(process.pid)?.started }),
  hasEnded,
  onOnline: () => () => {},
  onHidden: () => () => {},
  onShown: () => () => {},
  onFreeze() {},
  relayFreeze() {},
  keepAwake: () => () => {},
};
