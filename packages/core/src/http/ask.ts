import { FmtcError, hasCode, messageOf } from '../errors.ts';
import { type Answer, type Failure, readAnswer, type Subject } from './answer.ts';
import { assertBulkAllowed } from './bulk-policy.ts';
import type { HttpRequest, Transport } from './transport.ts';

export const DEFAULT_USER_AGENT = 'fmtc (offline map library for JavaScript)';
/** Milliseconds for one request, from its start to its last byte. */
export const DEFAULT_TIMEOUT = 30_000;
const MAX_REDIRECTS = 5;
const REDIRECTS = [301, 302, 303, 307, 308];

/** How to ask, whatever is asked for. */
export interface Asking extends Pick<HttpRequest, 'validators' | 'isBulk' | 'timeout' | 'maxBytes' | 'signal'> {
  transport: Transport;
  now(): number;
  /** Waited for before each request, to keep to a rate. */
  turn?: (() => Promise<void> | undefined) | undefined;
}

export interface Target {
  url: string;
  userAgent: string | undefined;
  headers: HttpRequest['headers'];
  credentials?: HttpRequest['credentials'];
}

/** The cause is rebuilt, because a runtime's own error may quote the URL with its credentials. */
export function noConnection(subject: Pick<Subject, 'describe' | 'scrub'>, error: unknown): Failure {
  const inner = error instanceof Error && error.cause instanceof Error ? error.cause : error;
  const code = (inner as { code?: unknown } | null)?.code;
  const reason = subject.scrub(messageOf(inner) || String(code));
  const cause = Object.assign(new Error(reason), { code });
  const message = `${subject.describe()} could not be fetched: ${reason}. Check the connection and the address.`;
  return { kind: 'failed', error: new FmtcError('NO_CONNECTION', message, { cause }), isWorthRetrying: true };
}

/** Fetches one thing, through redirects. Rejects only on abort, or if the server forbids bulk downloads. */
export async function ask(target: Target, subject: Subject, asking: Asking): Promise<Answer> {
  const { transport, validators, isBulk, timeout, maxBytes, signal } = asking;
  const userAgent = target.userAgent ?? DEFAULT_USER_AGENT;
  const { credentials } = target;
  let { headers } = target;
  let url: URL | undefined;
  for (let location = target.url, hops = 0; ; hops++) {
    const turn = asking.turn?.();
    if (turn) await turn;
    try {
      const next: URL = new URL(location, url);
      if (isBulk) assertBulkAllowed(next);
      if (url && next.origin !== url.origin) headers = undefined;
      if (url && !next.protocol.startsWith('http')) throw new Error(`a redirect leads to ${next.protocol}`);
      url = next;
      const response = await transport.send({
        url,
        userAgent,
        headers,
        credentials,
        validators,
        isBulk,
        timeout,
        maxBytes,
        signal,
      });
      const redirect = REDIRECTS.includes(response.status) ? response.header('location') : undefined;
      if (redirect === undefined)
        return await readAnswer(response, subject, { validators, maxBytes, now: asking.now() });
      if (hops === MAX_REDIRECTS) {
        const message = `${subject.describe()} was redirected more than ${MAX_REDIRECTS} times. Check the address.`;
        const error = new FmtcError('NEGATIVE_RESPONSE', message, { status: response.status });
        return { kind: 'failed', error, isWorthRetrying: false };
      }
      location = redirect;
    } catch (error) {
      if (signal?.aborted) throw signal.reason;
      if (hasCode(error, 'BULK_DOWNLOAD_FORBIDDEN')) throw error;
      return noConnection(subject, error);
    }
  }
}
