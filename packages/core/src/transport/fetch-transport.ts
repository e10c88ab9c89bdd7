import { readStream } from '../base/bytes.ts';
import { abortable, onAbort, startTimer } from '../base/timing.ts';
import { namingCors } from './cors.ts';
import type { FetchFunction, HttpRequest, HttpResponse, Transport } from './transport.ts';
import { conditionalHeaders, timedOut } from './transport.ts';

async function bodyOf(response: Response, maxBytes: number): Promise<Uint8Array | undefined> {
  // Some runtimes have no body streams.
  if (response.body?.getReader) return readStream(response.body, maxBytes);
  const bytes = new Uint8Array(await response.arrayBuffer());
  return bytes.length > maxBytes ? undefined : bytes;
}

/** `pageUrl` is given in a browser, whose rules for requests across origins then apply. */
export function fetchTransport(fetch: FetchFunction, pageUrl?: string): Transport {
  const pageOrigin = pageUrl && new URL(pageUrl).origin;
  const fetchOrExplain = namingCors(fetch, pageUrl);
  const refusesPreflight = new Set<string>();

  async function fromPage(request: HttpRequest, signal: AbortSignal): Promise<Response> {
    const { url, headers, isBulk, credentials, referrerPolicy } = request;
    const conditions = conditionalHeaders(request.validators);
    // A browser would carry custom headers across a redirect, and does not say where one leads.
    const send = async (cache: RequestCache, extra?: Record<string, string>): Promise<Response> => {
      const init = { signal, cache, credentials, referrerPolicy };
      // That a conditional header is refused across origins is to be expected, and needs no explaining.
      const response = await (extra && url.origin !== pageOrigin ? fetch : fetchOrExplain)(url.href, {
        ...init,
        headers: { ...headers, ...extra },
        redirect: headers ? 'manual' : 'follow',
      });
      return response.type === 'opaqueredirect' ? fetchOrExplain(url.href, init) : response;
    };
    // Bulk tiles would only push the user's other data out of the HTTP cache, at the cost of a second write.
    if (!request.validators) return send(isBulk ? 'no-store' : 'default');
    if (conditions && url.origin === pageOrigin) return send('no-store', conditions);
    // A conditional header set by hand forces a preflight, which many tile servers fail. So browsing leaves
    // revalidation to the browser's cache. A refresh has no copy there, and tries the header once for each origin.
    if (!conditions || !isBulk || refusesPreflight.has(url.origin)) return send('no-cache');
    try {
      return await send('no-store', conditions);
    } catch {
      const response = await send('no-cache');
      refusesPreflight.add(url.origin);
      return response;
    }
  }

  async function exchange(request: HttpRequest, signal: AbortSignal): Promise<HttpResponse> {
    const response = await (pageOrigin
      ? fromPage(request, signal)
      : fetch(request.url.href, {
          signal,
          redirect: 'manual',
          headers: { 'user-agent': request.userAgent, ...request.headers, ...conditionalHeaders(request.validators) },
        }));
    return {
      status: response.status,
      // React Native's `fetch` follows redirects whatever it is told, and does not say that it has.
      url: ((response.redirected ?? response.url !== request.url.href) && response.url) || undefined,
      header: (name) => (name === 'content-encoding' ? undefined : (response.headers.get(name) ?? undefined)),
      body: await bodyOf(response, request.maxBytes),
    };
  }

  return {
    async send(request) {
      request.signal?.throwIfAborted();
      const controller = new AbortController();
      const timer = startTimer(() => controller.abort(timedOut(request.timeout)), request.timeout);
      const stopListening = onAbort(request.signal, () => controller.abort(request.signal?.reason));
      try {
        return await abortable(exchange(request, controller.signal), controller.signal);
      } finally {
        clearTimeout(timer);
        stopListening();
      }
    },
    async close() {},
  };
}
