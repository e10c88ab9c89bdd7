import { platform } from '#platform';
import { isGzip, mayBeZlib } from '../base/bytes.ts';
import { FmtcError } from '../base/errors.ts';

const MAX_DECODED_BYTES = 2 ** 30;

/** Undoes a Content-Encoding, and any gzip or zlib that is not declared, as in most vector tile files. */
export async function decode(
  bytes: Uint8Array,
  encoding: string | undefined,
  maxBytes: number,
): Promise<Uint8Array | undefined> {
  let decoded: Uint8Array | undefined = bytes;
  if (encoding === 'br' || encoding === 'deflate') decoded = await platform.decompress(bytes, encoding, maxBytes);
  for (let layers = 0; decoded && isGzip(decoded) && layers < 2; layers++) {
    decoded = await platform.decompress(decoded, 'gzip', maxBytes);
  }
  const plain = decoded;
  return plain && mayBeZlib(plain) ? platform.decompress(plain, 'deflate', maxBytes).catch(() => plain) : plain;
}

/** Bytes with their gzip or zlib undone, or with `encoding` (`br` on Node only). Throws `INVALID_DATA` if that fails, or passes `maxBytes`. */
export async function decodeTile(
  bytes: Uint8Array,
  { encoding, maxBytes = MAX_DECODED_BYTES }: { encoding?: string | undefined; maxBytes?: number } = {},
): Promise<Uint8Array> {
  const decoded = await decode(bytes, encoding, maxBytes).catch(() => undefined);
  if (decoded) return decoded;
  throw new FmtcError('INVALID_DATA', `Compressed data is damaged, or holds more than ${maxBytes} bytes.`);
}

/** The runtime's own gzip, where it has one that needs no stream. */
export function runtimeGzip(bytes: Uint8Array): Uint8Array | undefined {
  return platform.gzip?.(bytes);
}
