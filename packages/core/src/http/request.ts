import type { Giver } from '../backend/held-entry.ts';
import { shortHash } from '../base/bytes.ts';
import type { Clock } from '../base/clock.ts';
import { isInFuture } from '../base/clock.ts';
import { FmtcError, hasCode, messageOf } from '../base/errors.ts';
import { urlOf } from '../platform/runtime.ts';
import { filePartOf } from '../transport/file-readers.ts';
import type {
  HttpRequest,
  HttpResponse,
  RequestPolicy,
  Sender,
  Transport,
  Validators,
} from '../transport/transport.ts';
import type { Answer, Failure, Naming, Subject } from './answer.ts';
import { readAnswer } from './answer.ts';
import { assertBulkAllowed } from './bulk-policy.ts';

export const DEFAULT_USER_AGENT = 'fmtc (offline map library for JavaScript)';
/** Milliseconds for one request, from its start to its last byte. */
export const DEFAULT_TIMEOUT = 30_000;
/** By this, a server that has both vector encodings at one address picks its answer. */
const MLT_TYPE = 'application/vnd.maplibre-tile';
const MAX_REDIRECTS = 5;
const REDIRECTS = [301, 302, 303, 307, 308];

/** How to ask, whatever is asked for. */
export interface ExchangeOptions extends Pick<HttpRequest, 'range' | 'isBulk' | 'timeout' | 'maxBytes' | 'signal'> {
  /** Those of the stored copy, which make the request conditional. */
  validators: (Validators & Giver) | undefined;
  transport: Sender;
  clock: Clock;
  /** Waited for before each request, to keep to a rate. */
  turn?: (() => Promise<void> | undefined) | undefined;
}

export interface RequestOptions extends Omit<ExchangeOptions, 'range'> {
  transport: Transport;
  /** Asked before the fallback server is, whose tile is of no use where a better one is held. Default: yes. */
  wantsStandIn?: (() => boolean | Promise<boolean>) | undefined;
}

export interface Address extends RequestPolicy {
  url: string;
  userAgent: string | undefined;
  headers: HttpRequest['headers'];
  accept?: string | undefined;
}

/** The answer at the end of any redirects. */
export interface Arrival {
  response: HttpResponse;
  origin: string;
  /** Names that origin, if it is not the one that was asked. */
  giver: string | undefined;
  /** Where a redirect has led. */
  location: string | undefined;
}

/** The cause is rebuilt, because a runtime's own error may quote the URL with its credentials. */
export function noConnection(subject: Naming, error: unknown): Failure {
  const inner = error instanceof Error && error.cause instanceof Error ? error.cause : error;
  const code = (inner as { code?: unknown } | null)?.code;
  const reason = subject.scrub(messageOf(inner) || String(code));
  const cause = Object.assign(new Error(reason), { code });
  const message = `${subject.describe()} could not be fetched: ${reason}.${code === 'CORS' ? '' : ' Check the connection and the address.'}`;
  return { kind: 'failed', error: new FmtcError('NO_CONNECTION', message, { cause }), isWorthRetrying: true };
}

/** A file that is gone is no "no such tile", though its status may be the same. */
function fileFailure({ scrub }: Naming, { code, message, status, cause }: FmtcError): Failure {
  return {
    kind: 'failed',
    error: new FmtcError(code, scrub(message), { status, cause }),
    isWorthRetrying: code === 'NO_CONNECTION',
  };
}

/** Those of the stored validators that `giver` gave. One server's would mean something else to another. */
function validatorsFor(
  giver: string | undefined,
  now: number,
  stored: RequestOptions['validators'],
): Validators | undefined {
  if (!stored) return undefined;
  const { etag, lastModified, standIn, redirectedTo } = stored;
  if (standIn !== undefined || redirectedTo !== giver) return {};
  // Nothing has been modified since a date in the future, so a server would answer 304 whatever it has.
  return { etag, lastModified: lastModified && !isInFuture(Date.parse(lastModified), now) ? lastModified : undefined };
}

/** Sends a request, through redirects, and has `read` make sense of the answer. Rejects as `sendRequest` does. */
export async function exchange<T>(
  address: Address,
  subject: Naming,
  options: ExchangeOptions,
  read: (arrival: Arrival) => Promise<T>,
): Promise<T | Failure> {
  const { transport, range, isBulk, timeout, maxBytes, signal } = options;
  const userAgent = address.userAgent ?? DEFAULT_USER_AGENT;
  const { credentials, referrerPolicy, accept } = address;
  let { headers } = address;
  let url: URL | undefined;
  let home: string | undefined;
  const giverAt = (origin: string): string | undefined => (origin === home ? undefined : shortHash(origin));
  for (let location = address.url, hops = 0; ; hops++) {
    const turn = options.turn?.();
    if (turn) await turn;
    try {
      const next: URL = urlOf(location, url?.href);
      if (isBulk) assertBulkAllowed(next);
      const { origin: here } = next;
      home ??= here;
      if (here !== home) headers = undefined;
      if (url && !next.protocol.startsWith('http')) throw new Error(`a redirect leads to ${next.protocol}`);
      url = next;
      const response = await transport.send({
        url,
        userAgent,
        accept,
        headers,
        credentials,
        referrerPolicy,
        validators: validatorsFor(giverAt(here), options.clock.now(), options.validators),
        range,
        isBulk,
        timeout,
        maxBytes,
        signal,
      });
      const redirect = REDIRECTS.includes(response.status) ? response.header('location') : undefined;
      if (redirect === undefined) {
        const last = response.url ? urlOf(response.url) : next;
        if (isBulk && response.url) assertBulkAllowed(last);
        const { origin } = last;
        const movedTo = response.url ?? (hops > 0 ? url.href : undefined);
        return await read({ response, origin, giver: giverAt(origin), location: movedTo });
      }
      if (hops === MAX_REDIRECTS) {
        const message = `${subject.describe()} was redirected more than ${MAX_REDIRECTS} times. Check the address.`;
        const error = new FmtcError('NEGATIVE_RESPONSE', message, { status: response.status });
        return { kind: 'failed', error, isWorthRetrying: false };
      }
      location = redirect;
    } catch (error) {
      if (signal?.aborted) throw signal.reason;
      if (hasCode(error, 'BULK_DOWNLOAD_FORBIDDEN') || hasCode(error, 'ROOT_CLOSED')) throw error;
      if (error instanceof FmtcError && filePartOf(address.url)) return fileFailure(subject, error);
      return noConnection(subject, error);
    }
  }
}

/** Fetches one thing, through redirects. Rejects only on abort, or if the server forbids bulk downloads. */
export function sendRequest(address: Address, subject: Subject, options: RequestOptions): Promise<Answer> {
  const negotiated = subject.format === 'mlt' ? { ...address, accept: MLT_TYPE } : address;
  return exchange(negotiated, subject, options, async ({ response, origin, giver, location }) => {
    const { validators, maxBytes, clock } = options;
    const asked = { validators: validatorsFor(giver, clock.now(), validators), maxBytes, now: clock.now() };
    const answer = await readAnswer(response, subject, asked, { origin, isElsewhere: giver !== undefined });
    // A file has no way to call a tile empty.
    if (answer.kind === 'missing' && filePartOf(address.url)) answer.isEmpty = false;
    if (answer.kind === 'data' && location) answer.location = location;
    if (answer.kind === 'data' && giver) answer.redirectedTo = giver;
    return answer;
  });
}
