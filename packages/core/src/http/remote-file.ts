import type { Clock } from '../base/clock.ts';
import { FmtcError } from '../base/errors.ts';
import { sleep } from '../base/timing.ts';
import { isCorsError } from '../transport/cors.ts';
import type { ByteRange, Sender } from '../transport/transport.ts';
import type { Failure, Naming } from './answer.ts';
import { backoffAfter } from './backoff.ts';
import type { FileBytes } from './ranges.ts';
import { bytesIn, requestBytes } from './ranges.ts';
import type { Address } from './request.ts';

const RETRY_DELAY = 500;
/** Milliseconds for one range, which may be many tiles. */
const RANGE_TIMEOUT = 60_000;

export interface RemoteFileOptions {
  transport: Sender;
  clock: Clock;
  random: () => number;
  /** Further tries of a request that gets no answer, 408, 429 or 5xx. */
  retries: number;
  /** The bytes that opening reads, and keeps. */
  headLength: number;
  /** From a server that ignores ranges, a file up to this size is read once, and kept. Default: no more than was asked for. */
  maxFileBytes?: number | undefined;
}

/** Who waits for a read. */
export interface ReadOptions {
  signal?: AbortSignal | undefined;
  /** Part of a download. Default false. */
  isBulk?: boolean | undefined;
  /** Milliseconds for each request, if it may take more than a minute. */
  timeout?: number | undefined;
}

/** A file that is read by ranges. Every answer must be of the same edition as the first. */
export interface RemoteFile {
  /** Without credentials. */
  readonly name: string;
  /** `Infinity` where it is not known. */
  readonly size: number;
  readonly modifiedAt: number | undefined;
  /** Names its edition, where its server says anything that does. */
  readonly etag: string | undefined;
  readonly cacheControl: string | undefined;
  /** Shorter than `length` only at the end. */
  read(offset: number, length: number, options?: ReadOptions): Promise<Uint8Array>;
}

/** An answer of 408, 429 or 5xx. */
export class ServerBusy extends FmtcError {
  /** The milliseconds for which the server asks all requests to wait, or 0 if it does not say how long. */
  readonly holdFor: number | undefined;

  constructor({ error, holdFor }: Failure) {
    super('NO_CONNECTION', error.message, { status: error.status });
    this.holdFor = holdFor;
  }
}

function isSameEdition(a: FileBytes, b: FileBytes): boolean {
  return a.size === b.size && (a.etag && b.etag ? a.etag === b.etag : a.lastModified === b.lastModified);
}

/** Gives a function that fetches ranges with retries. After a failure, all of its requests wait. */
function retrying(
  address: Address,
  subject: Naming,
  { transport, clock, random, retries, maxFileBytes = 0 }: RemoteFileOptions,
): (range: ByteRange, options: ReadOptions) => Promise<FileBytes> {
  let heldUntil = 0;
  return async (range, { signal, isBulk = false, timeout = 0 }) => {
    const options = {
      transport,
      clock,
      range,
      maxFileBytes,
      signal,
      isBulk,
      timeout: Math.max(timeout, RANGE_TIMEOUT),
    };
    for (let failures = 1; ; failures++) {
      while (heldUntil > clock.monotonic()) await sleep(heldUntil - clock.monotonic(), signal);
      const answer = await requestBytes(address, subject, options);
      if (answer.kind === 'bytes') return answer;
      const { error, isWorthRetrying } = answer;
      if (!isWorthRetrying || isCorsError(error)) throw error;
      if (failures > retries) throw error.status === undefined ? error : new ServerBusy(answer);
      heldUntil = Math.max(heldUntil, clock.monotonic() + backoffAfter(answer, failures, RETRY_DELAY, random()));
    }
  };
}

export async function openRemoteFile(
  address: Address,
  subject: Naming,
  options: RemoteFileOptions,
  opening: ReadOptions = {},
): Promise<RemoteFile> {
  const name = subject.describe();
  const fetchRange = retrying(address, subject, options);
  const head = await fetchRange({ offset: 0, length: options.headLength }, opening);
  const { size, lastModified } = head;
  const changed = (): FmtcError =>
    new FmtcError('SOURCE_CHANGED', `${name} changed on its server while it was being read. Open it again, or resume.`);
  return {
    name,
    size,
    modifiedAt: Date.parse(lastModified ?? '') || undefined,
    etag: head.etag ?? (lastModified ? `"${lastModified} ${size}"` : undefined),
    cacheControl: head.cacheControl,
    async read(offset, length, readOptions = {}) {
      if (length === 0 || offset >= size || Math.min(offset + length, size) <= head.bytes.length)
        return head.bytes.slice(offset, offset + length);
      const part = await fetchRange({ offset, length }, readOptions).catch((error) => {
        throw error instanceof FmtcError && error.status === 416 ? changed() : error;
      });
      if (!isSameEdition(head, part)) throw changed();
      return bytesIn(part, { offset, length });
    },
  };
}
