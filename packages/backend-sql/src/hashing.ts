import { hashFrom } from '@fmtc/sqlite-shared';
import { sha256 } from '@noble/hashes/sha2.js';
import { bytesOf, type SqlDriver } from './driver.ts';

/** Milliseconds of work between two chances for the app to draw. */
const SLICE = 8;
const STEP = 2048;

async function inSlices(all: readonly Uint8Array[]): Promise<Uint8Array[]> {
  const digests: Uint8Array[] = [];
  let until = performance.now() + SLICE;
  for (const bytes of all) {
    const hash = sha256.create();
    for (let at = 0; at < bytes.length; at += STEP) {
      hash.update(bytes.subarray(at, at + STEP));
      if (performance.now() < until) continue;
      await new Promise((resolve) => setTimeout(resolve, 0));
      until = performance.now() + SLICE;
    }
    digests.push(hash.digest());
  }
  return digests;
}

/** The `hash` column for each of some blobs. */
export async function hashesOf(driver: SqlDriver, all: Uint8Array[]): Promise<number[]> {
  if (all.length === 0) return [];
  const subtle = globalThis.crypto?.subtle;
  const digests = await (driver.sha256?.(all) ??
    (subtle ? Promise.all(all.map((bytes) => subtle.digest('SHA-256', bytes as BufferSource))) : inSlices(all)));
  return digests.map((digest) => hashFrom(bytesOf(digest)));
}
