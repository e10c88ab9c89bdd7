import type { FetchFunction, RequestPolicy } from '@fmtc/core';
import type { FileAccess, ReadOptions, RemoteFile, Sender } from '@fmtc/core/internal';
import { fileAddress, openRemoteFile, runtimeSender, systemClock } from '@fmtc/core/internal';

export interface RemoteOptions extends RequestPolicy {
  /** For a URL: makes the requests. Default: the runtime's `fetch`, through any proxy that the environment names. */
  fetch?: FetchFunction | undefined;
  /** For a URL: sent with each request, and not on to another origin. Default: none. */
  headers?: Record<string, string> | undefined;
  /** For a URL: further query parameters that are credentials. Default: none. */
  secretParams?: readonly string[] | undefined;
  /** For a URL: further tries of a request that gets no answer, 408, 429 or 5xx. Retry-After is obeyed. Default 3. */
  retries?: number | undefined;
}

/** A file, near or far, that is read in pieces. */
export interface Pieces {
  readonly name: string;
  readonly size: number;
  readonly modifiedAt?: number | undefined;
  read(offset: number, length: number, options?: ReadOptions): Promise<Uint8Array>;
  close(): Promise<void>;
}

/** The header and the root directory. */
export const HEAD_LENGTH = 16_384;

/** Reads a URL by Range requests. */
export async function openRemote(
  url: string,
  { fetch, retries = 3, ...access }: RemoteOptions & FileAccess,
  transport: Sender = runtimeSender(fetch),
  opening?: ReadOptions,
): Promise<RemoteFile & Pieces> {
  const { address, subject } = fileAddress(url, access);
  const options = { transport, clock: systemClock(), random: Math.random, retries, headLength: HEAD_LENGTH };
  return { ...(await openRemoteFile(address, subject, options, opening)), close: async () => {} };
}
