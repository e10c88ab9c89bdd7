import type { Tables } from './schema.ts';

/** Bytes as they are stored: in a buffer of their own, with their hash. */
export interface Body {
  buffer: ArrayBuffer;
  hash: string;
}

/**
 * 64 bits and the length. It only finds candidates, so it need not resist attack; and unlike `crypto.subtle` it works
 * on pages that are not served securely. It is stored, so it may never change.
 */
export function hashOf(bytes: Uint8Array): string {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const end = bytes.length - (bytes.length % 4);
  let a = bytes.subarray(end).reduce((tail, byte) => (tail << 8) | byte, 1);
  let b = 0x6a09e667;
  for (let at = 0; at < end; at += 4) {
    const word = view.getInt32(at, true);
    a = Math.imul(a ^ word, 0x9e3779b1);
    a ^= a >>> 15;
    b = Math.imul(b + word, 0x85ebca6b);
    b ^= b >>> 13;
  }
  return [a, b, bytes.length].map((part) => (part >>> 0).toString(36)).join('.');
}

export function bodyOf(data: Uint8Array): Body {
  return { buffer: new Uint8Array(data).buffer, hash: hashOf(data) };
}

export function randomKey(): string {
  return Array.from(crypto.getRandomValues(new Uint32Array(3)), (word) => word.toString(36)).join('.');
}

/** Stands for bytes whose file the browser has lost. */
export const LOST_BYTES: ArrayBuffer = new ArrayBuffer(0);

function isSame(first: ArrayBuffer, second: ArrayBuffer): boolean {
  const a = new Uint8Array(first);
  const b = new Uint8Array(second);
  if (a.length !== b.length) return false;
  for (let i = 0; i < a.length; i++) if (a[i] !== b[i]) return false;
  return true;
}

/** Within a transaction: adds a use of each of `acquired`, giving their keys, and takes one from each of `released`. */
export async function exchangeBlobs(
  db: Tables,
  acquired: readonly Body[],
  released: readonly string[],
): Promise<string[]> {
  const hashes = [...new Set(acquired.map(({ hash }) => hash))];
  const found = await db.blobs.getManyOr(hashes, LOST_BYTES);
  const held = new Map(hashes.map((hash, i) => [hash, found[i]]));
  const added = new Map<string, ArrayBuffer>();
  const changes = new Map<string, number>();
  const change = (key: string, by: number): unknown => changes.set(key, (changes.get(key) ?? 0) + by);
  const keys = acquired.map(({ buffer, hash }) => {
    const candidate = added.get(hash) ?? held.get(hash);
    const isShared = candidate !== undefined && isSame(candidate, buffer);
    // Other bytes with the same hash get a key of their own. So do those that take the place of lost ones.
    const key = candidate && !isShared ? `${hash}/${randomKey()}` : hash;
    if (!isShared) added.set(key, buffer);
    change(key, 1);
    return key;
  });
  for (const key of released) change(key, -1);

  const old = [...changes.keys()].filter((key) => !added.has(key));
  const shares = await db.shares.getMany(old);
  const uses = new Map(changes);
  old.forEach((key, i) => void uses.set(key, (shares[i] ?? 1) + (changes.get(key) ?? 0)));
  const wasShared = new Set(old.filter((_key, i) => shares[i] !== undefined));
  const keysWith = (test: (count: number) => boolean): string[] =>
    [...uses].flatMap(([key, count]) => (test(count) ? key : []));
  const shared = keysWith((count) => count > 1);
  await Promise.all([
    db.blobs.put([...added.values()], [...added.keys()]),
    db.blobs.delete(keysWith((count) => count < 1)),
    db.shares.put(
      shared.map((key) => uses.get(key) ?? 0),
      shared,
    ),
    db.shares.delete(keysWith((count) => count <= 1).filter((key) => wasShared.has(key))),
  ]);
  return keys;
}
