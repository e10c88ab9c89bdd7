import { Decompress, gzipSync } from 'fflate';
import { URL as StandardUrl } from 'whatwg-url-minimum';
import { concatBytes, isGzip } from '../base/bytes.ts';
import { Listeners } from '../base/listeners.ts';
import { fetchTransport } from '../transport/fetch-transport.ts';
import { pastSystemCache } from '../transport/system-cache.ts';
import { crc32 } from './crc32.ts';
import { fillGaps } from './fill-gaps.ts';
import type { AppEvent, Platform } from './platform.ts';

/** So little goes in at a time that a bomb is noticed at a few megabytes past the limit. */
const STEP = 4096;

async function decompress(bytes: Uint8Array, encoding: string, maxBytes: number): Promise<Uint8Array | undefined> {
  if (encoding === 'br') throw new Error('Brotli cannot be read here.');
  const chunks: Uint8Array[] = [];
  let length = 0;
  const stream = new Decompress((chunk) => {
    chunks.push(chunk);
    length += chunk.length;
  });
  for (let at = 0; at < bytes.length && length <= maxBytes; at += STEP)
    stream.push(bytes.subarray(at, at + STEP), at + STEP >= bytes.length);
  if (length > maxBytes) return undefined;
  const whole = concatBytes(chunks);
  // fflate checks nothing, and would pass a tile that is cut off.
  const tail = new DataView(bytes.buffer, bytes.byteOffset + bytes.length - 8);
  if (isGzip(bytes) && tail.getUint32(0, true) !== crc32(whole)) throw new Error('The checksum is wrong.');
  return whole;
}

function nativePlatform(): Platform {
  fillGaps();
  const events = new Listeners<AppEvent>((error) => console.warn('[fmtc]', error));
  const on = (wanted: AppEvent) => (listener: () => void) => events.add((event) => event === wanted && listener());
  return {
    createTransport: (given = (url, init) => fetch(url, init)) =>
      fetchTransport(given, { headersFor: pastSystemCache }),
    // React Native's own resolves no relative address, and spells others differently from every other runtime.
    URL: StandardUrl as unknown as typeof URL,
    // Ids need not be secret.
    randomBytes: (length) => Uint8Array.from({ length }, () => Math.random() * 256),
    pageUrl: () => undefined,
    decompress,
    gzip: (bytes) => gzipSync(bytes, { mtime: 0 }),
    enlarge: async () => undefined,
    crc32,
    thisProcess: () => undefined,
    hasEnded: () => false,
    report: (event) => events.emit(event),
    onOnline: on('online'),
    onHidden: on('background'),
    onShown: on('foreground'),
    onFreeze() {},
    relayFreeze() {},
    keepAwake: () => () => {},
  };
}

export const platform: Platform = nativePlatform();
