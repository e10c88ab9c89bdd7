import { type FetchFunction, FmtcError, type RequestPolicy } from '@fmtc/core';
import { withoutCredentials } from '@fmtc/core/format';
import { absoluteUrl, CookieJar, namingCors, retryAfterOf, runtimeFetch } from '@fmtc/core/internal';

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
  read(offset: number, length: number, signal?: AbortSignal): Promise<Uint8Array>;
  close(): Promise<void>;
}

export interface RemoteFile extends Pieces {
  /** With its credentials. */
  readonly url: string;
  /** Names its edition, where its server says anything that does. */
  readonly etag: string | undefined;
  readonly cacheControl: string | undefined;
}

/** `wait`: the milliseconds that the server asks for. */
export class ServerBusy extends FmtcError {
  readonly wait: number | undefined;

  constructor(name: string, { status, headers }: Response) {
    super('NO_CONNECTION', `${name} was answered with status ${status}.`, { status });
    this.wait = retryAfterOf({ header: (each) => headers.get(each) ?? undefined }, Date.now());
  }
}

function pause(ms: number, signal: AbortSignal | undefined): Promise<void> {
  return new Promise((resolve) => {
    const end = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener('abort', end);
      resolve();
    };
    const timer = setTimeout(end, ms);
    signal?.addEventListener('abort', end);
  });
}

const RETRY_DELAY = 250;
const TIMEOUT = 60_000;
const MAX_REDIRECTS = 5;
/** The header and the root directory. */
export const HEAD_LENGTH = 16_384;

/** Reads a URL by Range requests. Every answer must be of the same edition of the file as the first. */
export async function openRemote(
  url: string,
  { fetch: given = runtimeFetch, retries = 3, headers, secretParams, credentials, referrerPolicy }: RemoteOptions,
): Promise<RemoteFile> {
  const name = withoutCredentials(url, secretParams);
  const request = namingCors(given, globalThis.document?.baseURI);
  const cookies = new CookieJar();
  /** A browser follows redirects unseen, and keeps their cookies itself. */
  const isBrowser = 'document' in globalThis || 'WorkerGlobalScope' in globalThis;
  let heldUntil = 0;
  let edition: { size: number; etag: string | null; modified: string | null; cacheControl: string | null } | undefined;

  async function follow(range: string, signal: AbortSignal): Promise<Response> {
    let [address, extra] = [new URL(url), headers];
    for (let hops = 0; ; hops++) {
      // Chromium's cache mishandles ranges of large files, and an old copy in it would hide a change.
      const response = await request(address.href, {
        signal,
        credentials,
        referrerPolicy,
        // React Native would take it as a request to add a parameter to the URL.
        cache: isBrowser ? 'no-store' : undefined,
        headers: { ...cookies.addTo(address, extra), range },
        redirect: !isBrowser || Object.keys(extra ?? {}).length > 0 ? 'manual' : 'follow',
      });
      const location = response.status >= 300 && response.status < 400 ? response.headers.get('location') : null;
      if (response.type === 'opaqueredirect') extra = undefined;
      else if (location === null || hops === MAX_REDIRECTS) return response;
      if (credentials !== 'omit') cookies.note(address, response.headers.get('set-cookie'));
      response.body?.cancel().catch(() => {});
      const next = new URL(absoluteUrl(location ?? address.href, address.href));
      if (next.origin !== address.origin) extra = undefined;
      address = next;
    }
  }

  function check(response: Response, wanted: number): void {
    const { status, headers: received } = response;
    if (status === 408 || status === 429 || status >= 500) throw new ServerBusy(name, response);
    const isWholeFile = status === 200 && Number(received.get('content-length') ?? Infinity) <= wanted;
    if (status === 200 && !isWholeFile)
      throw new FmtcError(
        'INVALID_SOURCE',
        `The server of ${name} ignores Range requests. Download the file, and use its path.`,
      );
    if (status !== 206 && !isWholeFile && !(edition && status === 416))
      throw new FmtcError(
        'NEGATIVE_RESPONSE',
        `${name} was answered with status ${status}. Check the address and the key.`,
        { status },
      );
    // Across origins a browser may hide Content-Range, and then the size is not known.
    const size = Number(
      /\/(\d+)$/.exec(received.get('content-range') ?? '')?.[1] ??
        (isWholeFile ? received.get('content-length') : Infinity),
    );
    const seen = {
      size,
      etag: received.get('etag')?.replace(/^W\//, '') ?? null,
      modified: received.get('last-modified'),
      cacheControl: received.get('cache-control'),
    };
    edition ??= seen;
    const isSame =
      seen.size === edition.size &&
      (seen.etag && edition.etag ? seen.etag === edition.etag : seen.modified === edition.modified);
    if (status === 416 || !isSame)
      throw new FmtcError(
        'SOURCE_CHANGED',
        `${name} changed on its server while it was being read. Open it again, or resume.`,
      );
  }

  async function readOnce(offset: number, length: number, signal?: AbortSignal): Promise<Uint8Array> {
    if (length === 0 || offset >= (edition?.size ?? Infinity)) return new Uint8Array();
    let response: Response | undefined;
    signal?.throwIfAborted();
    const controller = new AbortController();
    const timer = setTimeout(() => controller.abort(new DOMException('No answer', 'TimeoutError')), TIMEOUT);
    const abort = (): void => controller.abort(signal?.reason);
    signal?.addEventListener('abort', abort);
    try {
      response = await follow(`bytes=${offset}-${offset + length - 1}`, controller.signal);
      check(response, offset + length);
      const bytes = new Uint8Array(await response.arrayBuffer());
      return response.status === 200 ? bytes.subarray(offset, offset + length) : bytes.subarray(0, length);
    } catch (error) {
      response?.body?.cancel().catch(() => {});
      if (error instanceof FmtcError || signal?.aborted) throw error;
      if ((error as { code?: unknown }).code === 'CORS')
        throw new FmtcError('NO_CONNECTION', `${name} could not be fetched: ${(error as Error).message}.`, {
          cause: error,
        });
      // The runtime's own message may quote the URL with its credentials.
      const { name: kind, cause } = error as { name: string; cause?: { code?: string } };
      throw new FmtcError(
        'NO_CONNECTION',
        `${name} could not be fetched (${cause?.code ?? kind}). Check the connection and the address.`,
      );
    } finally {
      clearTimeout(timer);
      signal?.removeEventListener('abort', abort);
    }
  }

  async function read(offset: number, length: number, signal?: AbortSignal): Promise<Uint8Array> {
    for (let failures = 0; ; failures++) {
      while (heldUntil > performance.now() && !signal?.aborted) await pause(heldUntil - performance.now(), signal);
      try {
        return await readOnce(offset, length, signal);
      } catch (error) {
        const { code, cause } = error as FmtcError;
        if (code !== 'NO_CONNECTION' || cause !== undefined || failures >= retries) throw error;
        const wait = (error as ServerBusy).wait || RETRY_DELAY * 2 ** failures;
        heldUntil = Math.max(heldUntil, performance.now() + wait);
      }
    }
  }

  const head = await read(0, HEAD_LENGTH);
  return {
    name,
    url,
    etag: edition?.etag ?? (edition?.modified ? `"${edition.modified} ${edition.size}"` : undefined),
    cacheControl: edition?.cacheControl ?? undefined,
    size: edition?.size ?? Infinity,
    modifiedAt: Date.parse(edition?.modified ?? '') || undefined,
    read: async (offset, length, signal) =>
      offset + length <= head.length ? head.slice(offset, offset + length) : read(offset, length, signal),
    close: async () => {},
  };
}
