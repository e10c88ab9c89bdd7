import { MAX_POSITIONS } from '@fmtc/core/internal';
import { refuse } from './refuse.ts';

// JSON.parse takes all of a file into memory at once, and cannot be stopped. So a large file is thinned and measured first.

const MAX_LISTS = 1.25 * MAX_POSITIONS;
const MAX_VALUES = 5 * MAX_POSITIONS;
const MAX_BYTES = 100 * 2 ** 20;
const PROPERTIES = new TextEncoder().encode('"properties"');
const CRS = new TextEncoder().encode('"crs"');
const [QUOTE, BACKSLASH, COMMA, NEWLINE, SPACE, ZERO, QUESTION_MARK] = Array.from('"\\,\n 0?', (each) =>
  each.charCodeAt(0),
);

const opens = (byte: number): boolean => byte === 0x5b || byte === 0x7b;
const closes = (byte: number): boolean => byte === 0x5d || byte === 0x7d;

/** The place after a string that starts at `start`. */
function endOfString(bytes: Uint8Array, start: number): number {
  let at = start + 1;
  while (at < bytes.length && bytes[at] !== QUOTE) at += bytes[at] === BACKSLASH ? 2 : 1;
  return at + 1;
}

/** The place after a list or an object that starts at `start`. */
function endOfNested(bytes: Uint8Array, start: number): number {
  let at = start + 1;
  for (let depth = 1; depth > 0 && at < bytes.length; ) {
    const byte = bytes[at] ?? 0;
    depth += Number(opens(byte)) - Number(closes(byte));
    at = byte === QUOTE ? endOfString(bytes, at) : at + 1;
  }
  return at;
}

/** JSON in UTF-8 without its spaces and its features' properties, as ASCII. Refuses what would still be too much to parse. */
export function thinnedJson(bytes: Uint8Array): string {
  const thin = new Uint8Array(Math.min(bytes.length, MAX_BYTES));
  let length = 0;
  let depth = 0;
  let lists = 0;
  let values = 0;
  /** The depth of the `crs` that is being read, whose properties are needed. */
  let crsDepth = Infinity;
  const follows = (name: Uint8Array): boolean => name.every((byte, i) => thin[length - 1 - name.length + i] === byte);
  for (let at = 0; at < bytes.length; ) {
    const byte = bytes[at] ?? 0;
    let end = byte === QUOTE ? Math.min(endOfString(bytes, at), bytes.length) : at + 1;
    if (opens(byte) && depth < crsDepth && follows(PROPERTIES)) {
      end = endOfNested(bytes, at);
      thin[length++] = ZERO ?? 0;
    } else if ((byte > (SPACE ?? 0) && byte < 0x80) || (byte === NEWLINE && depth === 0)) {
      if (opens(byte) && follows(CRS)) crsDepth = depth;
      depth += Number(opens(byte)) - Number(closes(byte));
      if (closes(byte) && depth === crsDepth) crsDepth = Infinity;
      lists += Number(opens(byte));
      values += Number(byte === COMMA || byte === NEWLINE);
      for (let i = at; i < end; i++) thin[length++] = (bytes[i] ?? 0) < 0x80 ? (bytes[i] ?? 0) : (QUESTION_MARK ?? 0);
    }
    if (lists > MAX_LISTS || values > MAX_VALUES || length > MAX_BYTES)
      refuse(
        `The file has too much to be read: a region may have ${MAX_POSITIONS} positions at most. Simplify it, or download it in parts.`,
      );
    at = end;
  }
  return new TextDecoder().decode(thin.subarray(0, length));
}
