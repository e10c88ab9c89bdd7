type Encoding = 'utf-8' | 'utf-16be' | 'utf-16le' | 'utf-32be' | 'utf-32le';

const CHUNK_BYTES = 2 ** 20;

function encodingOf(bytes: Uint8Array): Encoding {
  const [a, b, c, d] = bytes;
  if (bytes.length >= 4 && a === 0 && b === 0) return 'utf-32be';
  if (bytes.length >= 4 && c === 0 && d === 0) return 'utf-32le';
  if ((a === 0xfe && b === 0xff) || a === 0) return 'utf-16be';
  return (a === 0xff && b === 0xfe) || b === 0 ? 'utf-16le' : 'utf-8';
}

export const isUtf8 = (bytes: Uint8Array): boolean => encodingOf(bytes) === 'utf-8';

function decodeAs(encoding: Encoding, bytes: Uint8Array): string {
  if (!encoding.startsWith('utf-32')) return new TextDecoder(encoding).decode(bytes);
  // Only ASCII matters, so the lowest byte of each character will do.
  const low = encoding === 'utf-32be' ? 3 : 0;
  return new TextDecoder().decode(bytes.filter((_byte, i) => i % 4 === low)).replace(/^\uFFFD/, '');
}

/** Text in UTF-8, UTF-16 or UTF-32, with or without a mark. Legacy code pages agree with UTF-8 on all that is read here. */
export function decodeText(bytes: Uint8Array): string {
  return decodeAs(encodingOf(bytes), bytes);
}

/** The same in pieces, for a reader to which only ASCII matters. */
export function* textChunks(bytes: Uint8Array): Generator<string, void> {
  const encoding = encodingOf(bytes);
  for (let at = 0; at < bytes.length; at += CHUNK_BYTES) yield decodeAs(encoding, bytes.subarray(at, at + CHUNK_BYTES));
}
