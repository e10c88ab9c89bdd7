import { readStream } from '../base/bytes.ts';
import { fetchTransport } from '../transport/fetch-transport.ts';
import { crc32 } from './crc32.ts';
import type { ImagePart, Platform } from './platform.ts';

const scope: Partial<Window> = globalThis as unknown as Window;

function pageUrl(): string | undefined {
  // Deno throws on reading `location`, and a worker made from a Blob has one that resolves nothing.
  if ('Deno' in scope) return undefined;
  return scope.document?.baseURI ?? scope.location?.href.replace(/^blob:/, '');
}

function listen(target: Partial<EventTarget> | undefined, type: string, listener: (event: Event) => void): () => void {
  target?.addEventListener?.(type, listener);
  return () => target?.removeEventListener?.(type, listener);
}

async function enlarge(image: Uint8Array, { left, top, side }: ImagePart): Promise<Uint8Array | undefined> {
  if (typeof OffscreenCanvas === 'undefined') return undefined;
  const bitmap = await createImageBitmap(new Blob([image as BlobPart]));
  const { width, height } = bitmap;
  const canvas = new OffscreenCanvas(width, height);
  // The pixels are read straight back, which is slow from a canvas on the GPU.
  const pen = canvas.getContext('2d', { willReadFrequently: true });
  if (!pen) return undefined;
  pen.drawImage(bitmap, left * width, top * height, side * width, side * height, 0, 0, width, height);
  bitmap.close();
  return new Uint8Array(await (await canvas.convertToBlob()).arrayBuffer());
}

function onShown(listener: () => void): () => void {
  return listen(scope.document, 'visibilitychange', () => scope.document?.hidden || listener());
}

function keepAwake(): () => void {
  let lock: Promise<WakeLockSentinel | undefined> | undefined;
  const release = (): void => void lock?.then((held) => held?.release()).catch(() => {});
  const request = (): void => {
    release();
    // It is refused on a hidden page or a low battery, and the download goes on all the same.
    lock = scope.navigator?.wakeLock?.request?.('screen').catch(() => undefined);
  };
  // The browser takes it back whenever the page is hidden.
  const stopListening = onShown(request);
  request();
  return () => {
    stopListening();
    release();
  };
}

export const platform: Platform = {
  createTransport: (given = (url, init) => fetch(url, init)) => fetchTransport(given, { pageUrl: pageUrl() }),
  pageUrl,
  decompress(bytes, encoding, maxBytes) {
    const stream = new Response(bytes as BodyInit).body as ReadableStream<BufferSource>;
    return readStream(stream.pipeThrough(new DecompressionStream(encoding as CompressionFormat)), maxBytes);
  },
  enlarge,
  crc32,
  thisProcess: () => undefined,
  hasEnded: () => false,
  onOnline: (listener) => (pageUrl() ? listen(scope, 'online', listener) : () => {}),
  onHidden: (listener) => listen(scope.document, 'visibilitychange', () => scope.document?.hidden && listener()),
  onShown,
  onFreeze(listener) {
    for (const type of ['pagehide', 'pageshow'])
      listen(scope, type, (event) => (event as PageTransitionEvent).persisted && listener(type === 'pagehide'));
    for (const type of ['freeze', 'resume']) listen(scope.document, type, () => listener(type === 'freeze'));
  },
  relayFreeze(isFrozen) {
    if ('DedicatedWorkerGlobalScope' in scope) scope.dispatchEvent?.(new Event(isFrozen ? 'freeze' : 'resume'));
  },
  askToPersist: () => void scope.navigator?.storage?.persist?.().catch(() => {}),
  keepAwake,
};
