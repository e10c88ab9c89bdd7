import { startBackgroundTimer } from '../base/timing.ts';
import type { FetchFunction } from './transport.ts';

/** Milliseconds for which a server that was found to lack CORS is not probed again. */
const VERDICT_AGE = 5000;

function corsError({ credentials, headers }: RequestInit, pageOrigin: string): Error {
  const needs =
    credentials === 'include'
      ? `Access-Control-Allow-Origin: ${pageOrigin} and Access-Control-Allow-Credentials: true`
      : 'Access-Control-Allow-Origin';
  const preflight = Object.keys(headers ?? {}).length > 0 ? ', and allow the headers in a preflight' : '';
  const message = `the server answers, but CORS keeps this page from reading it. It must send ${needs}, on errors such as 404 too${preflight}`;
  return Object.assign(new Error(message), { code: 'CORS' });
}

/** True of the error of a request that the browser refused for CORS, and of any error that it caused. */
export function isCorsError(error: unknown): boolean {
  return error instanceof Error && ((error as { code?: unknown }).code === 'CORS' || isCorsError(error.cause));
}

/**
 * To a script, a missing CORS header looks like a missing network. This `fetch` tells them apart: where a `no-cors`
 * probe gets through and the request still fails, it rejects with an error whose code is `CORS`.
 */
export function namingCors(fetch: FetchFunction, pageUrl: string | undefined): FetchFunction {
  if (!pageUrl) return fetch;
  const pageOrigin = new URL(pageUrl).origin;
  const verdicts = new Map<string, Promise<boolean>>();
  return async (url, init) => {
    try {
      return await fetch(url, init);
    } catch (error) {
      const { origin } = new URL(url);
      if (init.signal?.aborted) throw error;
      const known = verdicts.get(origin);
      if (known) throw (await known) ? corsError(init, pageOrigin) : error;
      const { signal, credentials, referrerPolicy } = init;
      let response: Response | undefined;
      const lacksCors = async (): Promise<boolean> => {
        await fetch(url, { method: 'HEAD', mode: 'no-cors', cache: 'no-store', signal, credentials, referrerPolicy });
        // The network may have come back just now.
        response = await fetch(url, init).catch(() => undefined);
        return !response && !signal?.aborted;
      };
      const verdict = lacksCors().catch(() => false);
      verdicts.set(origin, verdict);
      if (await verdict) {
        startBackgroundTimer(() => verdicts.delete(origin), VERDICT_AGE);
        throw corsError(init, pageOrigin);
      }
      verdicts.delete(origin);
      if (response) return response;
      throw error;
    }
  };
}
