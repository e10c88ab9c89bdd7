import type { HeldEntry } from '../backend/held-entry.ts';
import { shortHash } from '../base/bytes.ts';
import type { Found } from '../http/answer.ts';
import { entryOf, UNSTATED } from '../http/answer.ts';
import { contentTypeOf } from '../http/content.ts';
import { decodeTile } from '../http/decode.ts';

/** A style, TileJSON or sprite as it was when a download was planned by it. It holds no credentials. */
export interface Snapshot {
  /** A hash of `data`. */
  version: string;
  data: Uint8Array;
  contentType: string;
  etag?: string | undefined;
  lastModified?: string | undefined;
  /** Milliseconds for which its server calls it fresh, if it says. */
  validFor?: number | undefined;
}

/** A snapshot as JSON, with `data` in base64. */
export type SnapshotJson = Omit<Snapshot, 'data' | 'validFor'> & { data: string };

/** How the rest of a target was planned from one of its resources, so that a refresh can do that again. */
export interface Recipe {
  /** The name of a planner. */
  planner: string;
  /** JSON that only the planner reads. It holds no credentials. */
  options: unknown;
}

export function snapshotOfAnswer(answer: Found): Snapshot {
  const { decoded: data, contentType, etag, lastModified, validFor, redirectedTo } = answer.toStore ?? answer;
  return { version: shortHash(data), data, contentType, validFor, ...(!redirectedTo && { etag, lastModified }) };
}

export async function snapshotOfEntry(entry: HeldEntry & { data: Uint8Array }): Promise<Snapshot> {
  const { contentType = contentTypeOf(undefined), etag, lastModified, redirectedTo } = entry;
  const data = new Uint8Array(await decodeTile(entry.data));
  const validFor = entry.expiryBasis === 'stated' ? entry.expiresAt - entry.fetchedAt : undefined;
  return { version: shortHash(data), data, contentType, validFor, ...(!redirectedTo && { etag, lastModified }) };
}

export function entryOfSnapshot(key: string, { version: _version, ...snapshot }: Snapshot, now: number): HeldEntry {
  const found: Found = { kind: 'data', ...UNSTATED, ...snapshot, decoded: snapshot.data, contentEncoding: undefined };
  return entryOf(key, found, { now, pinned: true });
}

export function snapshotToJson({ data, validFor: _validFor, ...rest }: Snapshot): SnapshotJson {
  return { ...rest, data: btoa(Array.from(data, (byte) => String.fromCharCode(byte)).join('')) };
}

export function snapshotFromJson({ data, ...rest }: SnapshotJson): Snapshot {
  return { ...rest, data: Uint8Array.from(atob(data), (char) => char.charCodeAt(0)) };
}
