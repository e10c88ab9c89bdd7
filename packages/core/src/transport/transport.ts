export interface Validators {
  etag?: string | undefined;
  lastModified?: string | undefined;
}

export type CookiePolicy = 'omit' | 'same-origin' | 'include';

export const REFERRER_POLICIES = [
  '',
  'no-referrer',
  'no-referrer-when-downgrade',
  'origin',
  'origin-when-cross-origin',
  'same-origin',
  'strict-origin',
  'strict-origin-when-cross-origin',
  'unsafe-url',
] as const;

/** The part of `fetch` that is used. */
export type FetchFunction = (url: string, init: RequestInit) => Promise<Response>;

/** What a browser sends along with a request. Other runtimes have neither cookies nor a referrer. */
export interface RequestPolicy {
  /** `include` sends cookies to another origin too, whose CORS headers must then allow credentials. Default `same-origin`. */
  credentials?: CookiePolicy | undefined;
  /** Default: the page's. */
  referrerPolicy?: (typeof REFERRER_POLICIES)[number] | undefined;
}

export interface ByteRange {
  offset: number;
  length: number;
}

export interface HttpRequest extends RequestPolicy {
  url: URL;
  userAgent: string;
  /** Where a server may have several forms at one address. Default: the runtime's. */
  accept?: string | undefined;
  /** The source's own headers, which count as credentials. Names are lower case. */
  headers: Readonly<Record<string, string>> | undefined;
  /** Makes the request conditional. Even with neither field set, it means that no cache may answer unchecked. */
  validators: Validators | undefined;
  /** Asks for these bytes alone. Default: the whole. */
  range?: ByteRange | undefined;
  /** Part of a download, as opposed to something that a person is looking at. */
  isBulk: boolean;
  /** Milliseconds for the whole exchange. */
  timeout: number;
  maxBytes: number;
  signal: AbortSignal | undefined;
}

export interface HttpResponse {
  status: number;
  /** Where the answer came from, if the runtime followed a redirect by itself. */
  url?: string | undefined;
  /** By lower-case name. `content-encoding` is given only if the body is still encoded. */
  header(name: string): string | undefined;
  /** `undefined` if it passed `maxBytes`. */
  body: Uint8Array | undefined;
}

/** One exchange, without following redirects where the runtime allows that. Rejects if no whole answer arrives. */
export interface Sender {
  send(request: HttpRequest): Promise<HttpResponse>;
}

export interface Transport extends Sender {
  /** Whether it can read the parts of remote files of a format. */
  reads?(format: string): boolean;
  /** Told which parts of a file a download will ask for next. */
  prepare?(urls: readonly string[]): void;
  forgetCookies?(): void;
  close(): Promise<void>;
}

export function timedOut(ms: number): Error {
  return new Error(`no complete answer within ${ms} ms`);
}

export function acceptHeaders(accept: string | undefined): Record<string, string> | undefined {
  return accept === undefined ? undefined : { accept };
}

export function rangeHeaders(range: ByteRange | undefined): Record<string, string> | undefined {
  return range && { range: `bytes=${range.offset}-${range.offset + range.length - 1}` };
}

export function conditionalHeaders(validators: Validators | undefined): Record<string, string> | undefined {
  if (validators?.etag) return { 'if-none-match': validators.etag };
  return validators?.lastModified ? { 'if-modified-since': validators.lastModified } : undefined;
}
