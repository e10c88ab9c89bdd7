import { sha256 } from '@noble/hashes/sha2.js';
import { bytesToHex } from '@noble/hashes/utils.js';
import { systemClock } from '../base/clock.ts';
import { itemAt } from '../base/lists.ts';
import { sleep } from '../base/timing.ts';

const HASH_BYTES = 16;
/** Hashing in JavaScript lets a frame be drawn after this many milliseconds. */
const LONGEST_STALL = 12;
const STEP_BYTES = 16 * 1024;

/** For React Native, and pages that are not served securely, which have no `crypto.subtle`. */
async function digestInJavaScript(all: readonly Uint8Array[]): Promise<Uint8Array[]> {
  const digests: Uint8Array[] = [];
  const clock = systemClock();
  let rested = clock.monotonic();
  for (const bytes of all) {
    const hasher = sha256.create();
    for (let at = 0; at < bytes.length; at += STEP_BYTES) {
      hasher.update(bytes.subarray(at, at + STEP_BYTES));
      if (clock.monotonic() - rested < LONGEST_STALL) continue;
      await sleep(0);
      rested = clock.monotonic();
    }
    digests.push(hasher.digest());
  }
  return digests;
}

/** For each, the first 128 bits of its SHA-256, in hex. */
export async function hashAll(all: readonly Uint8Array[]): Promise<string[]> {
  const subtle = globalThis.crypto?.subtle;
  const digest = async (bytes: Uint8Array): Promise<Uint8Array> =>
    new Uint8Array(await subtle.digest('SHA-256', bytes as BufferSource));
  const digests = await (typeof subtle?.digest === 'function' ? Promise.all(all.map(digest)) : digestInJavaScript(all));
  return digests.map((each) => bytesToHex(each.subarray(0, HASH_BYTES)));
}

export async function hashOf(bytes: Uint8Array): Promise<string> {
  return itemAt(await hashAll([bytes]), 0);
}

export function hashOfText(text: string): Promise<string> {
  return hashOf(new TextEncoder().encode(text));
}
