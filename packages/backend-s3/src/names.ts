import { createHash } from 'node:crypto';
import { FmtcError } from '@fmtc/core/backend';
import type { Bucket } from './bucket.ts';

/** Holds all that is not meant to be served. No store's segment starts with an underscore. */
export const PRIVATE = '_fmtc/';
/** Keeps every key under S3's 1,024 bytes. */
const LONGEST = 200;
const HASHED = '~~';

/**
 * Any text as one segment of a key, which needs no escaping in a URL: letters, digits, `.`, `-` and `_` stay, and each
 * other byte becomes `~XX`. A long one is cut, and ends in `~~` and a hash.
 */
export function segmentOf(text: string, { keepsDots }: { keepsDots: boolean } = { keepsDots: true }): string {
  const escaped = text.replace(keepsDots ? /^[._]|[^\w.-]/gu : /[^\w-]/gu, (character) =>
    Buffer.from(character).toString('hex').toUpperCase().replace(/../g, '~$&'),
  );
  return escaped.length <= LONGEST
    ? escaped
    : `${escaped.slice(0, 60)}${HASHED}${createHash('sha256').update(text).digest('hex').slice(0, 32)}`;
}

/** Turns segments back into text. The text of a hashed segment is kept in an object of its own. */
export class Names {
  readonly #bucket: Bucket;
  readonly #known = new Map<string, string>();

  constructor(bucket: Bucket) {
    this.#bucket = bucket;
  }

  /** Call it before writing an object whose key has this segment. */
  async remember(segment: string, text: string): Promise<void> {
    if (!segment.includes(HASHED) || this.#known.has(segment)) return;
    await this.#bucket.put(`${PRIVATE}names/${segment}`, text, { ContentType: 'text/plain; charset=utf-8' });
    this.#known.set(segment, text);
  }

  async textOf(segment: string): Promise<string> {
    if (!segment.includes(HASHED))
      return segment.replace(/(~[\dA-F]{2})+/g, (bytes) => Buffer.from(bytes.replaceAll('~', ''), 'hex').toString());
    const object = this.#known.has(segment) ? undefined : await this.#bucket.get(`${PRIVATE}names/${segment}`);
    if (object) this.#known.set(segment, Buffer.from(object.body).toString());
    const text = this.#known.get(segment);
    if (text === undefined)
      throw new FmtcError('STORAGE_DAMAGED', `The object ${PRIVATE}names/${segment} is gone. Restore it.`);
    return text;
  }
}
