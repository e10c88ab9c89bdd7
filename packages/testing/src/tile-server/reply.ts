import { createHash } from 'node:crypto';
import { gzipSync } from 'node:zlib';

/** What a route serves. */
export interface Resource {
  readonly type: string;
  readonly body: Uint8Array;
  /** Whether clients that accept gzip get it. */
  readonly compress?: boolean;
}

/** A complete answer, before any fault spoils it. Header names are in lower case. */
export interface Reply {
  readonly status: number;
  readonly headers: Readonly<Record<string, string>>;
  readonly body: Uint8Array;
}

type RequestHeaders = Readonly<Record<string, string>>;

export const ALLOWED_METHODS = 'GET, HEAD, OPTIONS';
const NO_BODY = new Uint8Array();

export function jsonResource(value: unknown): Resource {
  return { type: 'application/json', body: Buffer.from(JSON.stringify(value)) };
}

export function textReply(status: number, text: string, headers: Record<string, string> = {}): Reply {
  return { status, headers: { 'content-type': 'text/plain; charset=utf-8', ...headers }, body: Buffer.from(text) };
}

export function optionsReply(request: RequestHeaders, cors: boolean): Reply {
  const preflight = {
    'access-control-allow-methods': ALLOWED_METHODS,
    'access-control-allow-headers': request['access-control-request-headers'] ?? '*',
  };
  return { status: 204, headers: { allow: ALLOWED_METHODS, ...(cors && preflight) }, body: NO_BODY };
}

/** A 200 in the encoding that the client accepts, with its validators. */
export function resourceReply(
  resource: Resource,
  request: RequestHeaders,
  modified: number,
  cacheControl: string | null,
): Reply {
  const gzip = resource.compress && acceptsGzip(request['accept-encoding'] ?? '');
  const body = gzip ? gzipSync(resource.body) : resource.body;
  const headers: Record<string, string> = {
    'content-type': resource.type,
    etag: `"${createHash('sha1').update(body).digest('hex').slice(0, 20)}"`,
    'last-modified': new Date(modified).toUTCString(),
  };
  if (cacheControl !== null) headers['cache-control'] = cacheControl;
  if (resource.compress) headers.vary = 'Accept-Encoding';
  if (gzip) headers['content-encoding'] = 'gzip';
  return { status: 200, headers, body };
}

/** Turns a 200 into a 304 when the client already has it. */
export function revalidate(reply: Reply, request: RequestHeaders): Reply {
  if (reply.status !== 200 || !isUnchanged(reply, request)) return reply;
  const { 'content-type': _type, 'content-encoding': _encoding, ...headers } = reply.headers;
  return { status: 304, headers, body: NO_BODY };
}

function isUnchanged({ headers }: Reply, request: RequestHeaders): boolean {
  const { 'if-none-match': tags, 'if-modified-since': since } = request;
  if (tags === undefined) return since !== undefined && Date.parse(since) >= Date.parse(headers['last-modified'] ?? '');
  return tags === '*' || tags.split(',').some((tag) => tag.trim().replace(/^W\//, '') === headers.etag);
}

function acceptsGzip(header: string): boolean {
  const codings = header.toLowerCase().replaceAll(' ', '').split(',');
  const coding = codings.find((c) => /^gzip(;|$)/.test(c)) ?? codings.find((c) => c.startsWith('*'));
  return coding !== undefined && !/;q=0(\.0*)?$/.test(coding);
}
