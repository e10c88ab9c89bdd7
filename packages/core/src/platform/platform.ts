import type { FetchFunction, Transport } from '../transport/transport.ts';

/** Names one run of one process on one machine. Stored in the lease of a job. */
export interface ProcessId {
  machine: string;
  pid: number;
  /** Tells it from a later process with the same pid, where the system says. */
  started?: string | undefined;
}

/** In shares of the image's side. */
export interface ImagePart {
  left: number;
  top: number;
  side: number;
}

/** Bytes that can be read from anywhere. */
export interface RandomAccess {
  readonly size: number;
  /** Milliseconds since 1970, where it is known. */
  readonly modifiedAt?: number | undefined;
  /** Shorter than `length` only at the end. */
  read(offset: number, length: number): Promise<Uint8Array>;
  close(): Promise<void>;
}

export interface Files {
  /** Read-only. */
  open(path: string): Promise<RandomAccess>;
  /** Has `make` create a file or folder under another name, which takes the place of `path` only once it is whole. */
  replace(path: string, make: (temporary: string) => Promise<void>): Promise<void>;
  write(path: string, chunks: AsyncIterable<Uint8Array>): Promise<void>;
  /** Writes a file as `replace` does, and makes its folders. */
  put(path: string, bytes: Uint8Array): Promise<void>;
  /** The files under a folder, with `/` in their paths from it. None if there is no such folder. */
  list(folder: string): Promise<{ path: string; size: number }[]>;
  remove(path: string): Promise<void>;
  /** Runs a short step while no other process does so for the same path. */
  whileLocked<T>(path: string, act: () => Promise<T>): Promise<T>;
}

export type AppEvent = 'foreground' | 'background' | 'online';

/** All that differs between runtimes. The import condition of `#platform` chooses the file that supplies it. */
export interface Platform {
  /** On the app's own `fetch`, if it has given one. */
  createTransport(fetch?: FetchFunction): Transport;
  /** The runtime's own, through the proxy that the environment names. Absent where the global one does that. */
  fetch?: FetchFunction;
  proxyFor?(url: URL): string | undefined;
  /** Begins to load the HTTP client, which the first request would otherwise wait for. */
  preloadClient?(): void;
  /** The standard's, where the global one is not. */
  URL?: typeof URL;
  /** Where there is no `crypto`. */
  randomBytes?(length: number): Uint8Array;
  /** Where there is no `CompressionStream`, or something quicker. */
  gzip?(bytes: Uint8Array): Uint8Array;
  /** Where the runtime does not tell of these by itself. */
  report?(event: AppEvent): void;
  /** In a browser, what relative URLs are resolved against. */
  pageUrl(): string | undefined;
  /** `undefined` if the result would pass `maxBytes`. Throws if the data is damaged. */
  decompress(bytes: Uint8Array, encoding: string, maxBytes: number): Promise<Uint8Array | undefined>;
  /** Enlarges a square part of an image to its full size, as a PNG. `undefined` where the runtime cannot draw. */
  enlarge(image: Uint8Array, part: ImagePart): Promise<Uint8Array | undefined>;
  crc32(bytes: Uint8Array, previous?: number): number;
  /** Absent where there is no file system. */
  files?: Files;
  thisProcess(): ProcessId | undefined;
  /** True only if it is known to have ended. */
  hasEnded(process: ProcessId): boolean;
  /** Calls `listener` when the network returns, where the runtime tells. */
  onOnline(listener: () => void): () => void;
  /** Calls `listener` when the page goes out of sight, which may be its last chance to write. */
  onHidden(listener: () => void): () => void;
  /** Calls `listener` when the page comes into sight again. */
  onShown(listener: () => void): () => void;
  /** Calls `listener` just before the page freezes, as in the back/forward cache, and when it runs again. */
  onFreeze(listener: (isFrozen: boolean) => void): void;
  /** In a page's own worker, which freezes with it and is not told: gives the page's `freeze` or `resume` event. */
  relayFreeze(isFrozen: boolean): void;
  /** In a page, asks the browser not to clear the site's storage when it is short of space. */
  askToPersist?(): void;
  /** Keeps the screen on, where a page may, until the function that it returns is called. */
  keepAwake(): () => void;
}
