import type { Transport } from '../http/transport.ts';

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

/** All that differs between runtimes. The import condition of `#platform` chooses the file that supplies it. */
export interface Platform {
  createTransport(): Transport;
  /** In a browser, what relative URLs are resolved against. */
  pageUrl(): string | undefined;
  /** `undefined` if the result would pass `maxBytes`. Throws if the data is damaged. */
  decompress(bytes: Uint8Array, encoding: string, maxBytes: number): Promise<Uint8Array | undefined>;
  /** Enlarges a square part of an image to its full size, as a PNG. `undefined` where the runtime cannot draw. */
  enlarge(image: Uint8Array, part: ImagePart, isSmooth: boolean): Promise<Uint8Array | undefined>;
  thisProcess(): ProcessId | undefined;
  /** True only if it is known to have ended. */
  hasEnded(process: ProcessId): boolean;
  /** Calls `listener` when the network returns, where the runtime tells. */
  onOnline(listener: () => void): () => void;
  /** Calls `listener` when the page goes out of sight, which may be its last chance to write. */
  onHidden(listener: () => void): () => void;
}
