import { splitGiver, withGiver } from '../backend/worth.ts';
import { shortHash } from '../base/bytes.ts';
import type { Clock } from '../base/clock.ts';
import { FmtcError, hasCode, messageOf } from '../base/errors.ts';
import { urlOf } from '../platform/runtime.ts';
import { filePartOf } from '../transport/file-readers.ts';
import type { HttpRequest, RequestPolicy, Transport, Validators } from '../transport/transport.ts';
import type { Answer, Failure, Subject } from './answer.ts';
import { readAnswer } from './answer.ts';
import { assertBulkAllowed } from './bulk-policy.ts';

export const DEFAULT_USER_AGENT = 'fmtc (offline map library for JavaScript)';
/** Milliseconds for one request, from its start to its last byte. */
export const DEFAULT_TIMEOUT = 30_000;
const MAX_REDIRECTS = 5;
const REDIRECTS = [301, 302, 303, 307, 308];

/** How to ask, whatever is asked for. */
export interface RequestOptions extends Pick<HttpRequest, 'validators' | 'isBulk' | 'timeout' | 'maxBytes' | 'signal'> {
  transport: Transport;
  clock: Clock;
  /** Waited for before each request, to keep to a rate. */
  turn?: (() => Promise<void> | undefined) | undefined;
  /** Asked before the fallback server is, whose tile is of no use where a better one is held. Default: yes. */
  wantsStandIn?: (() => boolean | Promise<boolean>) | undefined;
}

export interface Address extends RequestPolicy {
  url: string;
  userAgent: string | undefined;
  headers: HttpRequest['headers'];
}

/** The cause is rebuilt, because a runtime's own error may quote the URL with its credentials. */
export function noConnection(subject: Pick<Subject, 'describe' | 'scrub'>, error: unknown): Failure {
  const inner = error instanceof Error && error.cause instanceof Error ? error.cause : error;
  const code = (inner as { code?: unknown } | null)?.code;
  const reason = subject.scrub(messageOf(inner) || String(code));
  const cause = Object.assign(new Error(reason), { code });
  const message = `${subject.describe()} could not be fetched: ${reason}.${code === 'CORS' ? '' : ' Check the connection and the address.'}`;
  return { kind: 'failed', error: new FmtcError('NO_CONNECTION', message, { cause }), isWorthRetrying: true };
}

/** A file that is gone is no "no such tile", though its status may be the same. */
function fileFailure({ scrub }: Subject, { code, message, status, cause }: FmtcError): Failure {
  return {
    kind: 'failed',
    error: new FmtcError(code, scrub(message), { status, cause }),
    isWorthRetrying: code === 'NO_CONNECTION',
  };
}

/** Those of the stored validators that `giver` gave. One server's would mean something else to another. */
function validatorsFor(giver: string | undefined, stored: Validators | undefined): Validators | undefined {
  const { lastModified, giver: own } = splitGiver(stored?.lastModified);
  return stored && (own === giver ? { etag: stored.etag, lastModified } : {});
}

/** Fetches one thing, through redirects. Rejects only on abort, or if the server forbids bulk downloads. */
export async function sendRequest(address: Address, subject: Subject, requestOptions: RequestOptions): Promise<Answer> {
  const { transport, isBulk, timeout, maxBytes, signal } = requestOptions;
  const userAgent = address.userAgent ?? DEFAULT_USER_AGENT;
  const { credentials, referrerPolicy } = address;
  let { headers } = address;
  let url: URL | undefined;
  let home: string | undefined;
  const giverAt = (origin: string): string | undefined => (origin === home ? undefined : shortHash(origin));
  for (let location = address.url, hops = 0; ; hops++) {
    const turn = requestOptions.turn?.();
    if (turn) await turn;
    try {
      const next: URL = urlOf(location, url?.href);
      if (isBulk) assertBulkAllowed(next);
      const { origin: here } = next;
      home ??= here;
      if (here !== home) headers = undefined;
      if (url && !next.protocol.startsWith('http')) throw new Error(`a redirect leads to ${next.protocol}`);
      url = next;
      const validators = validatorsFor(giverAt(here), requestOptions.validators);
      const response = await transport.send({
        url,
        userAgent,
        headers,
        credentials,
        referrerPolicy,
        validators,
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
        const giver = giverAt(origin);
        const asked = {
          validators: origin === here ? validators : validatorsFor(giver, requestOptions.validators),
          maxBytes,
          now: requestOptions.clock.now(),
        };
        const answer = await readAnswer(response, subject, asked, { origin, isElsewhere: giver !== undefined });
        if (answer.kind === 'data' && (hops > 0 || response.url)) answer.location = response.url ?? url.href;
        if (giver && answer.kind === 'data') answer.lastModified = withGiver(answer.lastModified, giver);
        return answer;
      }
      if (hops === MAX_REDIRECTS) {
        const message = `${subject.describe()} was redirected more than ${MAX_REDIRECTS} times. Check the address.`;
        const error = new FmtcError('NEGATIVE_RESPONSE', message, { status: response.status });
        return { kind: 'failed', error, isWorthRetrying: false };
      }
      location = redirect;
    } catch (error) {
      if (signal?.aborted) throw signal.reason;
      if (hasCode(error, 'BULK_DOWNLOAD_FORBIDDEN')) throw error;
      if (error instanceof FmtcError && filePartOf(address.url)) return fileFailure(subject, error);
      return noConnection(subject, error);
    }
  }
}
