import type { HttpResponse } from '../transport/transport.ts';

/** The longest that a server's Retry-After is obeyed before it is asked again: an hour. */
const LONGEST_RETRY_AFTER = 3_600_000;

export interface Freshness {
  /** Milliseconds from now, or `undefined` if the server says nothing. */
  validFor: number | undefined;
  noStore: boolean;
  /** True if the server promises that it will not change for as long as it is valid. */
  isImmutable?: boolean | undefined;
}

type Headers = Pick<HttpResponse, 'header'>;

/** An HTTP date as a span from the server's own clock, since a device's clock may be far off. */
function fromNow(response: Headers, date: string, now: number): number {
  return Date.parse(date) - (Date.parse(response.header('date') ?? '') || now);
}

export function freshnessOf(response: Headers, now: number): Freshness {
  const control = response.header('cache-control')?.toLowerCase() ?? '';
  const noStore = control.includes('no-store');
  if (noStore || /no-cache(?!=)/.test(control)) return { validFor: 0, noStore };
  const maxAge = /(?:^|[\s,])max-age="?(-?\d+)/.exec(control)?.[1];
  const expires = response.header('expires');
  if (maxAge === undefined && expires === undefined) return { validFor: undefined, noStore };
  // An Expires that is no date, such as "0", means that it has expired.
  const lifetime =
    maxAge !== undefined ? Math.min(Number(maxAge), 2 ** 31) * 1000 : fromNow(response, expires ?? '', now);
  const age = Math.max(0, Number.parseInt(response.header('age') ?? '', 10) || 0) * 1000;
  return { validFor: Math.max(0, lifetime - age) || 0, noStore, isImmutable: /\bimmutable\b/.test(control) };
}

/** Milliseconds, or `undefined` if the server names no time. */
export function retryAfterOf(response: Headers, now: number): number | undefined {
  const value = response.header('retry-after')?.trim();
  if (!value) return undefined;
  const wait = /^\d+(\.\d+)?$/.test(value) ? Number(value) * 1000 : fromNow(response, value, now);
  return Number.isNaN(wait) ? undefined : Math.max(0, Math.min(wait, LONGEST_RETRY_AFTER));
}
