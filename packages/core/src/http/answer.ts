import { platform } from '#platform';
import type { Entry } from '../backend/backend.ts';
import { isGzip } from '../bytes.ts';
import { FmtcError, type FmtcErrorCode } from '../errors.ts';
import { contentTypeOf, formatNamed, judge, type TileFormat, wordsOf } from './content.ts';
import { decode } from './decode.ts';
import { type Freshness, freshnessOf, retryAfterOf } from './freshness.ts';
import type { HttpResponse, Validators } from './transport.ts';

/** The largest tile that is accepted by default, after decoding: 32 MiB. */
export const DEFAULT_MAX_TILE_BYTES: number = 32 * 1024 * 1024;

/** What is being asked for, as far as reading the answer needs to know. */
export interface Subject {
  /** Names it in a message. Holds no credentials. */
  describe(): string;
  /** Takes credentials out of text from elsewhere. */
  scrub(text: string): string;
  format: TileFormat | undefined;
  missingStatuses: readonly number[];
  /** True if it may be JSON even where its URL does not say so. */
  isDocument?: boolean;
}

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

export type Answer =
  | ({ kind: 'data' } & Content & Validators & Freshness)
  | ({ kind: 'notModified'; etag: string | undefined } & Freshness)
  | ({ kind: 'missing' } & Freshness)
  | Failure;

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
    if (body && (headers.contentEncoding || isGzip(body))) {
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
  const isDeclaredRightly =
    declared === verdict.format && /^(image|application)\/[ -~]{1,200}$/.test(headers.contentType ?? '');
  return {
    data: data ?? decoded,
    decoded,
    contentType: isDeclaredRightly ? (headers.contentType as string) : contentTypeOf(verdict.format),
    contentEncoding: data && data !== decoded ? 'gzip' : undefined,
  };
}

function quote(subject: Subject, words: string | undefined): string {
  return words ? ` The server says: "${subject.scrub(words).slice(0, 300)}"` : '';
}

function failure(code: FmtcErrorCode, message: string, status: number, isWorthRetrying: boolean): Failure {
  return { kind: 'failed', error: new FmtcError(code, message, { status }), isWorthRetrying };
}

async function refusal(response: HttpResponse, subject: Subject, now: number): Promise<Failure> {
  const { status, body } = response;
  const decoded = body && (await decode(body, response.header('content-encoding'), 1 << 20).catch(() => undefined));
  const hint = status === 401 || status === 403 ? ' Check the API key and what it may access.' : '';
  const message = `${subject.describe()} was answered with status ${status}.${hint}${quote(subject, decoded && wordsOf(decoded))}`;
  const isWorthRetrying = status === 408 || status === 429 || status >= 500;
  const holdFor = isWorthRetrying ? (retryAfterOf(response, now) ?? (status === 429 ? 0 : undefined)) : undefined;
  return { ...failure('NEGATIVE_RESPONSE', message, status, isWorthRetrying), holdFor };
}

/** A header that is short and plain enough to store, and to send back. */
function validator(value: string | undefined): string | undefined {
  return value !== undefined && /^[ -~]{1,256}$/.test(value) ? value : undefined;
}

export async function readAnswer(
  response: HttpResponse,
  subject: Subject,
  { validators, maxBytes, now }: { validators: Validators | undefined; maxBytes: number; now: number },
): Promise<Answer> {
  const { status, body } = response;
  const blocked = response.header('x-blocked');
  if (blocked !== undefined) {
    const message = `The server has blocked this client from ${subject.describe()}. Check its usage policy.`;
    return failure('NEGATIVE_RESPONSE', message + quote(subject, `x-blocked: ${blocked}`), status, false);
  }
  const freshness = freshnessOf(response, now);
  const etag = validator(response.header('etag'));
  if (subject.missingStatuses.includes(status)) return { kind: 'missing', ...freshness };
  if (status === 304 && validators) return { kind: 'notModified', etag, ...freshness };
  if (status !== 200 && status !== 203) return refusal(response, subject, now);

  const contentType = response.header('content-type');
  const contentEncoding = response.header('content-encoding')?.toLowerCase();
  const expected = subject.format ?? (subject.isDocument && formatNamed(contentType) === 'json' ? 'json' : undefined);
  const content = await readContent(body, { contentType, contentEncoding }, expected, maxBytes);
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
  if (etag !== undefined && etag === validators?.etag) return { kind: 'notModified', etag, ...freshness };
  return { kind: 'data', ...content, etag, lastModified: validator(response.header('last-modified')), ...freshness };
}

/** The entry for a tile, or the mark for a tile that the server does not have. */
export function entryOf(
  key: string,
  answer: Extract<Answer, { kind: 'data' | 'missing' }>,
  { now, validFor, pinned }: { now: number; validFor: number; pinned: boolean },
): Entry {
  const found = answer.kind === 'data' ? answer : undefined;
  return {
    key,
    data: found?.data ?? null,
    contentType: found?.contentType,
    contentEncoding: found?.contentEncoding,
    etag: found?.etag,
    lastModified: found?.lastModified,
    fetchedAt: now,
    expiresAt: expiry(now, validFor),
    lastUsedAt: now,
    pinned,
  };
}

/** A whole number that JSON and a Date can hold, even for an infinite span. */
export function expiry(now: number, validFor: number): number {
  return Math.round(Math.min(now + validFor, 8.64e15));
}
