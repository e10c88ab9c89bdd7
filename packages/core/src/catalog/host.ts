import type { Clock } from '../base/clock.ts';
import { FmtcError, hasCode } from '../base/errors.ts';
import { sleep } from '../base/timing.ts';
import type { Failure, Naming } from '../http/answer.ts';
import { backoffAfter } from '../http/backoff.ts';
import type { FileBytes } from '../http/ranges.ts';
import { requestBytes } from '../http/ranges.ts';
import type { ExchangeOptions } from '../http/request.ts';
import type { JobSettings } from '../job/job-options.ts';
import { withoutStoredKeys } from '../migrate/stored-keys.ts';
import { joinUrl, withoutCredentials } from '../source/credentials.ts';
import { plainUrl } from '../source/resource.ts';
import type { ResourceRequest } from '../source/resource-types.ts';
import { parseUrl } from '../source/template.ts';
import { isCorsError } from '../transport/cors.ts';
import type { ByteRange, Sender } from '../transport/transport.ts';
import type { FileKind, FileRef, List, Listing, Manifest, Piece, Row } from './format.ts';
import { MAX_LIST_BYTES, pathOf } from './format.ts';
import { hashAll, hashOf } from './hash.ts';
import { damagedCatalog, parseList, parseManifest, parsePage } from './parse.ts';
import type { Span } from './spans.ts';
import { WholeFiles } from './whole-files.ts';

/** A request has the timeout once for each of this many bytes. */
const BYTES_PER_TIMEOUT = 512 * 1024;
/** After this many ranges have failed where the whole file then came, no more are asked for. */
const MOST_RANGE_FAILURES = 2;

export interface HostServices {
  transport: Sender;
  clock: Clock;
  random(): number;
}

export type Patience = Pick<JobSettings, 'retries' | 'retryDelay' | 'timeout'>;

/** Who waits for a request. */
export type Caller = Pick<ExchangeOptions, 'signal' | 'turn'>;

/** True of the error for a file that the host does not have. A bucket that may not be listed answers 403. */
export function isMissingFile(error: unknown): error is FmtcError {
  return hasCode(error, 'NEGATIVE_RESPONSE') && [403, 404, 410].includes(error.status ?? 0);
}

async function haveTheirHashes(pieces: readonly Piece[], bytes: Uint8Array, start: number): Promise<boolean> {
  const distinct = [...new Map(pieces.map((piece) => [`${piece.hash} ${piece.offset} ${piece.size}`, piece])).values()];
  const hashes = await hashAll(
    distinct.map(({ offset, size }) => bytes.subarray(offset - start, offset - start + size)),
  );
  return distinct.every(({ hash }, i) => hash === hashes[i]);
}

/** Reads a catalog's files over HTTP, with retries. All that it gives out has been checked against its hash. */
export class CatalogHost {
  readonly #services: HostServices;
  readonly #request: ResourceRequest;
  readonly #patience: Patience;
  readonly #wholeFiles = new WholeFiles();
  #rangeFailures = 0;
  #heldUntil = -Infinity;

  /** `request` is that for the list, with its credentials. */
  constructor(services: HostServices, request: ResourceRequest, patience: Patience) {
    this.#services = services;
    this.#request = request;
    this.#patience = patience;
  }

  /** True while the server has asked all requests to wait. */
  get isHeld(): boolean {
    return this.#heldUntil > this.#services.clock.monotonic();
  }

  async list(caller: Caller): Promise<List> {
    const { url } = this.#request;
    const { bytes } = await this.#retrying(caller, (tries) =>
      this.#fetch(url, { maxFileBytes: MAX_LIST_BYTES, timeouts: tries }, caller),
    );
    return parseList(bytes, this.#nameOf(url));
  }

  async manifest(listing: Listing, caller: Caller): Promise<Manifest> {
    const { bytes, name } = await this.#indexFile(listing.manifest, caller);
    return withoutStoredKeys(parseManifest(bytes, name, listing));
  }

  async page(file: FileRef, length: number, caller: Caller): Promise<Row[]> {
    const { bytes, name } = await this.#indexFile(file, caller);
    return parsePage(bytes, name, length);
  }

  /** The bytes of a span. Those of its pieces have been checked. */
  span({ file, offset, length, wanted }: Span<{ piece: Piece }>, caller: Caller): Promise<Uint8Array> {
    if (length === 0) return Promise.resolve(new Uint8Array());
    return this.#wholeFiles.inTurn(file, async () => {
      const pieces = wanted.map(({ piece }) => piece);
      const whole = this.#wholeFiles.get(file);
      const fetched = whole
        ? { bytes: whole, isWhole: true }
        : await this.#data(file, { offset, length }, (bytes) => haveTheirHashes(pieces, bytes, offset), caller);
      if (!fetched.isWhole) return fetched.bytes;
      if (length < file.size) this.#wholeFiles.keep(file, fetched.bytes);
      return fetched.bytes.subarray(offset, offset + length);
    });
  }

  async #indexFile(file: FileRef, caller: Caller): Promise<{ bytes: Uint8Array; name: string }> {
    const { bytes } = await this.#retrying(caller, (tries) => this.#hashedFile('index', file, { tries }, caller));
    return { bytes, name: this.#nameOf(this.#urlOf('index', file)) };
  }

  /** Some CDNs compress a file first, and then cut the range from that. So where a range fails, the whole file is tried. */
  async #data(
    file: FileRef,
    range: ByteRange,
    isSound: (bytes: Uint8Array) => Promise<boolean>,
    caller: Caller,
  ): Promise<FileBytes> {
    return this.#retrying(caller, async (tries) => {
      if (range.length === file.size || this.#rangeFailures >= MOST_RANGE_FAILURES)
        return this.#hashedFile('data', file, { tries }, caller);
      const part = await this.#hashedFile('data', file, { tries, range }, caller);
      if (part.kind === 'bytes' && (part.isWhole || (await isSound(part.bytes)))) return part;
      const status = part.kind === 'failed' ? part.error.status : undefined;
      if (status !== undefined && status >= 400 && status !== 416) return part;
      const whole = await this.#hashedFile('data', file, { tries }, caller);
      if (whole.kind === 'bytes') this.#rangeFailures++;
      return whole;
    });
  }

  /** One try. A file that comes whole is checked. */
  async #hashedFile(
    kind: FileKind,
    file: FileRef,
    { tries, range }: { tries: number; range?: ByteRange },
    caller: Caller,
  ): Promise<FileBytes | Failure> {
    const url = this.#urlOf(kind, file);
    const timeouts = tries * Math.ceil((file.size + 1) / BYTES_PER_TIMEOUT);
    const answer = await this.#fetch(url, { maxFileBytes: file.size, range, timeouts }, caller);
    const isWrong =
      answer.kind === 'failed'
        ? answer.error.code === 'INVALID_DATA'
        : answer.isWhole && (answer.bytes.length !== file.size || (await hashOf(answer.bytes)) !== file.hash);
    if (!isWrong) return answer;
    const error = damagedCatalog(
      this.#nameOf(url),
      'it does not match its hash, or something on the way has changed it',
    );
    return { kind: 'failed', error, isWorthRetrying: tries === 1 };
  }

  #fetch(
    url: string,
    { timeouts, ...limits }: { maxFileBytes: number; range?: ByteRange | undefined; timeouts: number },
    { signal, turn }: Caller,
  ): Promise<FileBytes | Failure> {
    const { transport, clock } = this.#services;
    const { credentials, referrerPolicy } = this.#request;
    const { address, subject } = plainUrl(url, this.#request, []);
    const naming: Naming = { ...subject, describe: () => this.#nameOf(url) };
    return requestBytes({ ...address, credentials, referrerPolicy }, naming, {
      ...limits,
      transport,
      clock,
      signal,
      turn,
      isBulk: true,
      mustBeCurrent: url === this.#request.url,
      timeout: this.#patience.timeout * timeouts,
    });
  }

  async #retrying({ signal }: Caller, attempt: (tries: number) => Promise<FileBytes | Failure>): Promise<FileBytes> {
    const { clock, random } = this.#services;
    const { retries, retryDelay } = this.#patience;
    for (let tries = 1; ; tries++) {
      while (this.isHeld) await sleep(this.#heldUntil - clock.monotonic(), signal);
      const answer = await attempt(tries);
      if (answer.kind === 'bytes') return answer;
      const { error, isWorthRetrying, holdFor } = answer;
      if (!isWorthRetrying || isCorsError(error)) throw error;
      if (tries > retries)
        throw error.code === 'NEGATIVE_RESPONSE' ? new FmtcError('NO_CONNECTION', error.message, error) : error;
      const delay = backoffAfter(answer, tries, retryDelay, random());
      if (holdFor === undefined) await sleep(delay, signal);
      else this.#heldUntil = Math.max(this.#heldUntil, clock.monotonic() + delay);
    }
  }

  /** Beside the list, and with its query, which may be a token for them all. */
  #urlOf(kind: FileKind, file: FileRef): string {
    const parts = parseUrl(this.#request.url);
    return joinUrl({ ...parts, path: parts.path.replace(/[^/]*$/, pathOf(kind, file)) });
  }

  #nameOf(url: string): string {
    return withoutCredentials(url, this.#request.secretParams);
  }
}
