import { platform } from '#platform';
import type { Expiry, HeldEntry, HeldMeta, StandIn } from '../backend/held-entry.ts';
import { DEFAULT_VALID_DURATION, SHORT_VALID_DURATION } from '../backend/held-entry.ts';
import { isGzip, mayBeZlib } from '../base/bytes.ts';
import type { FmtcErrorCode } from '../base/errors.ts';
import { FmtcError } from '../base/errors.ts';
import type { HttpResponse, Validators } from '../transport/transport.ts';
import type { TileFormat } from './content.ts';
import { contentTypeOf, formatNamed, isWebPage, judge, wordsOf } from './content.ts';
import { decode } from './decode.ts';
import type { Freshness } from './freshness.ts';
import { freshnessOf, retryAfterOf } from './freshness.ts';

/** The largest tile that is accepted by default, after decoding: 32 MiB. */
export const DEFAULT_MAX_TILE_BYTES: number = 32 * 1024 * 1024;

/** A shorter credential that turns up in an answer is taken for a coincidence. */
export const SHORTEST_ECHO = 6;

/** What is being asked for, as far as reading the answer needs to know. */
export interface Subject {
  /** Names it in a message. Holds no credentials. */
  describe(): string;
  /** Takes credentials out of text from elsewhere. */
  scrub(text: string): string;
  /** The values of the credentials that the request carries, in every form that could be echoed. */
  secrets: readonly string[];
  format: TileFormat | undefined;
  missingStatuses: readonly number[];
  /** True if it may be JSON even where its URL does not say so. */
  isDocument?: boolean;
}

/** Enough to speak of it in an error. */
export type Naming = Pick<Subject, 'describe' | 'scrub'>;

export interface Content {
  /** As it is stored. */
  data: Uint8Array;
  decoded: Uint8Array;
  contentType: string;
  contentEncoding: 'gzip' | undefined;
}

export interface Failure {
  kind: 'failed';
  error: FmtcError;
  isWorthRetrying: boolean;
  /** Set if the server asks all requests to wait: milliseconds, or 0 if it does not say how long. */
  holdFor?: number | undefined;
}

/** Who gave an answer. */
export interface Provenance {
  /** After any redirects. Empty for a source that loads its tiles itself. */
  origin: string;
  /** True if that is not the origin that was asked. */
  isElsewhere: boolean;
  standIn?: StandIn | undefined;
}

export interface Found extends Content, Validators, Freshness, Provenance {
  kind: 'data';
  /** A hash of its origin, if `isElsewhere`. */
  redirectedTo?: string | undefined;
  /** Where a redirect has led, which is what a document's relative URLs start from. */
  location?: string | undefined;
  /** The same without credentials, for a document that may hold some. */
  toStore?: Found | undefined;
}

export interface Missing extends Freshness, Provenance {
  kind: 'missing';
  /** It came as a web page or as nothing at all, as the answers of a portal or a broken gateway do. */
  isPage: boolean;
  /** The server says that the tile is empty. A map draws nothing there, and no ancestor. */
  isEmpty?: boolean | undefined;
}
export type Answer =
  Found | ({ kind: 'notModified'; etag: string | undefined } & Freshness & Provenance) | Missing | Failure;

/** What is known of an answer that did not come over HTTP. */
export const UNSTATED: Freshness & Provenance = { validFor: undefined, noStore: false, origin: '', isElsewhere: false };

/** Checks that a body is what was asked for. Gzip is kept, since it saves space and can be served as it is. */
export async function readContent(
  body: Uint8Array | undefined,
  headers: { contentType?: string | undefined; contentEncoding?: string | undefined },
  expected: TileFormat | undefined,
  maxBytes: number,
): Promise<Content | { fault: string; words?: string; isTooLarge?: true }> {
  let decoded = body;
  let data = body;
  try {
    if (body && (headers.contentEncoding || isGzip(body) || mayBeZlib(body))) {
      const once = isGzip(body) ? await platform.decompress(body, 'gzip', maxBytes) : undefined;
      decoded = isGzip(body)
        ? once && (await decode(once, undefined, maxBytes))
        : await decode(body, headers.contentEncoding, maxBytes);
      data = once && (isGzip(once) ? once : body);
    }
  } catch {
    return { fault: 'compressed data that is damaged or cut off' };
  }
  if (!decoded || decoded.length > maxBytes)
    return { fault: `more than the limit of ${maxBytes} bytes (maxTileBytes)`, isTooLarge: true };
  const declared = formatNamed(headers.contentType);
  const verdict = judge(decoded, expected, declared);
  if ('fault' in verdict) return { fault: verdict.fault, words: wordsOf(decoded) };
  // Scripts that forget to name a type send true tiles as HTML, so bytes that are plainly a tile still pass.
  const isInDoubt = decoded.length === 0 || /^(svg|txt|mlt)?$/.test(verdict.format ?? '');
  if (isInDoubt && isWebPage(headers.contentType)) return { fault: 'an HTML page', words: wordsOf(decoded) };
  const isDeclaredRightly =
    declared === verdict.format && /^(image|application)\/[ -~]{1,200}$/.test(headers.contentType ?? '');
  return {
    data: data ?? decoded,
    decoded,
    contentType: (isDeclaredRightly && headers.contentType) || contentTypeOf(verdict.format),
    contentEncoding: data && data !== decoded ? 'gzip' : undefined,
  };
}

function quote(subject: Naming, words: string | undefined): string {
  return words ? ` The server says: "${subject.scrub(words).slice(0, 300)}"` : '';
}

function failure(code: FmtcErrorCode, message: string, status: number, isWorthRetrying: boolean): Failure {
  return { kind: 'failed', error: new FmtcError(code, message, { status }), isWorthRetrying };
}

/** The body of an error. */
async function unpacked({ body, header }: HttpResponse): Promise<Uint8Array | undefined> {
  return body && decode(body, header('content-encoding'), 1 << 20).catch(() => undefined);
}

export async function refusal(response: HttpResponse, subject: Naming, now: number): Promise<Failure> {
  const { status } = response;
  const decoded = await unpacked(response);
  const hint = status === 401 || status === 403 ? ' Check the API key and what it may access.' : '';
  const message = `${subject.describe()} was answered with status ${status}.${hint}${quote(subject, decoded && wordsOf(decoded))}`;
  const isWorthRetrying = status === 408 || status === 429 || status >= 500;
  const holdFor = isWorthRetrying ? (retryAfterOf(response, now) ?? (status === 429 ? 0 : undefined)) : undefined;
  return { ...failure('NEGATIVE_RESPONSE', message, status, isWorthRetrying), holdFor };
}

/** A header that is short and plain enough to store, and to send back. */
function storable(value: string | undefined, { secrets }: Subject): string | undefined {
  if (value === undefined || !/^[ -~]{1,256}$/.test(value)) return undefined;
  return secrets.some((secret) => secret.length >= SHORTEST_ECHO && value.includes(secret)) ? undefined : value;
}

export async function readAnswer(
  response: HttpResponse,
  subject: Subject,
  { validators, maxBytes, now }: { validators: Validators | undefined; maxBytes: number; now: number },
  from: Provenance,
): Promise<Answer> {
  const { status, body } = response;
  const blocked = response.header('x-blocked');
  if (blocked !== undefined) {
    const message = `The server has blocked this client from ${subject.describe()}. Check its usage policy.`;
    return failure('NEGATIVE_RESPONSE', message + quote(subject, `x-blocked: ${blocked}`), status, false);
  }
  const { validFor, noStore, isImmutable } = freshnessOf(response, now);
  const facts = { validFor, noStore, isImmutable, origin: from.origin, isElsewhere: from.isElsewhere };
  const etag = storable(response.header('etag'), subject);
  const contentType = response.header('content-type');
  if (subject.missingStatuses.includes(status))
    return { kind: 'missing', isPage: isWebPage(contentType, body), isEmpty: status === 204, ...facts };
  const isEmptyImage = status === 200 && body?.length === 0 && /^image\//i.test(contentType ?? '');
  const isOutOfRange = status === 400 && /TileOutOfRange/.test(new TextDecoder().decode(await unpacked(response)));
  if (isEmptyImage || isOutOfRange || response.header('x-ve-tile-info') === 'no-tile')
    return { kind: 'missing', isPage: isEmptyImage, isEmpty: isEmptyImage, ...facts };
  if (status === 304 && (validators?.etag || validators?.lastModified)) return { kind: 'notModified', etag, ...facts };
  if (status !== 200 && status !== 203) return refusal(response, subject, now);

  const contentEncoding = response.header('content-encoding')?.toLowerCase();
  const expected = subject.format ?? (subject.isDocument && formatNamed(contentType) === 'json' ? 'json' : undefined);
  const content = await readContent(
    body,
    { contentType: storable(contentType, subject) ?? contentType?.split(';')[0], contentEncoding },
    expected,
    maxBytes,
  );
  if ('fault' in content) {
    const message = `${subject.describe()} was answered with ${content.fault}, so it is not stored.`;
    return failure(
      'INVALID_DATA',
      message + quote(subject, content.words),
      status,
      !content.isTooLarge && !content.words,
    );
  }
  // A browser hides a 304 that its own cache has dealt with.
  if (etag !== undefined && etag === validators?.etag) return { kind: 'notModified', etag, ...facts };
  // An empty vector tile is a true one, but a gateway that has lost its server sends nothing too.
  const isMute = content.decoded.length === 0 && !/protobuf|vector-tile|octet-stream/i.test(contentType ?? '');
  const lastModified = storable(response.header('last-modified'), subject);
  return { kind: 'data', ...content, etag, lastModified, standIn: isMute ? 'empty' : undefined, ...facts };
}

/** The failure that a "no such tile" amounts to where it cannot be believed. */
export function disbelieved(name: string, { isElsewhere, origin }: Missing): Failure {
  const why = isElsewhere
    ? `${name} was redirected to ${origin}, which says that it has no such thing and has served nothing else`
    : `The server says that it has no ${name}, but it is not seen to serve anything else`;
  const remedy = 'It may be down, or a Wi-Fi portal may be in the way. Try again later.';
  return failure('NEGATIVE_RESPONSE', `${why}. ${remedy}`, 404, false);
}

/** The entry for a tile, or the mark for a tile that the server does not have. */
export function entryOf(
  key: string,
  answer: Found | Missing,
  { now, pinned, missingFor = SHORT_VALID_DURATION }: { now: number; pinned: boolean; missingFor?: number | undefined },
): HeldEntry {
  const found = answer.kind === 'data' ? answer : undefined;
  const { standIn } = answer;
  const validFor = answer.validFor ?? (found ? DEFAULT_VALID_DURATION : missingFor);
  const isShortLived = standIn === 'fallback' || standIn === 'empty';
  return {
    key,
    data: found?.data ?? null,
    contentType: found?.contentType,
    isEmpty: (answer.kind === 'missing' && answer.isEmpty) || undefined,
    contentEncoding: found?.contentEncoding,
    etag: standIn ? undefined : found?.etag,
    lastModified: standIn ? undefined : found?.lastModified,
    standIn,
    isImmutable: (!standIn && found?.isImmutable) || undefined,
    redirectedTo: standIn ? undefined : found?.redirectedTo,
    fetchedAt: now,
    expiresAt: expiry(now, isShortLived ? Math.min(validFor, SHORT_VALID_DURATION) : validFor),
    expiryBasis: answer.validFor === undefined && !isShortLived ? 'assumed' : 'stated',
    lastUsedAt: now,
    pinned,
  };
}

/** A whole number that JSON and a Date can hold, even for an infinite span. */
function expiry(now: number, validFor: number): number {
  return Math.round(Math.min(now + validFor, 8.64e15));
}

/** When an entry expires that the server has just confirmed. Where it names no lifetime, the stored one holds. */
export function renewedExpiry(
  { validFor, isImmutable }: Freshness,
  held: Pick<HeldMeta, keyof Expiry | 'fetchedAt' | 'isImmutable'> | undefined,
  now: number,
): Expiry {
  // A renewal cannot take that promise off the entry, so one that the server no longer makes must not run.
  if (held?.isImmutable && validFor !== undefined && !isImmutable) return { expiresAt: now, expiryBasis: 'stated' };
  if (validFor !== undefined) return { expiresAt: expiry(now, validFor), expiryBasis: 'stated' };
  const span = held ? held.expiresAt - held.fetchedAt : Infinity;
  if (held?.expiryBasis === 'stated') return { expiresAt: expiry(now, span), expiryBasis: 'stated' };
  if (span >= DEFAULT_VALID_DURATION) return { expiresAt: expiry(now, DEFAULT_VALID_DURATION), expiryBasis: 'assumed' };
  return { expiresAt: expiry(now, span), expiryBasis: 'postponed' };
}
