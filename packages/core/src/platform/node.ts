import { readFileSync, readlinkSync } from 'node:fs';
import { hostname } from 'node:os';
import { promisify } from 'node:util';
import * as zlib from 'node:zlib';
import { fetchTransport } from '../http/fetch-transport.ts';
import { undiciTransport } from '../http/undici-transport.ts';
import type { Platform, ProcessId } from './platform.ts';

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

export const platform: Platform = {
  createTransport() {
    if (process.versions.bun || process.versions.deno) return fetchTransport(fetch);
    const usesProxy = ['HTTP_PROXY', 'HTTPS_PROXY', 'http_proxy', 'https_proxy'].some((name) => process.env[name]);
    return undiciTransport(() => import('undici'), usesProxy);
  },
  pageUrl: () => undefined,
  decompress,
  enlarge: async () => undefined,
  thisProcess: () => ({ machine: machineName(), pid: process.pid, started: statusOf(process.pid)?.started }),
  hasEnded,
  onOnline: () => () => {},
  onHidden: () => () => {},
};
