import { readStream } from '../base/bytes.ts';
import { abortable, onAbort, startTimer } from '../base/timing.ts';
import { namingCors } from './cors.ts';
import type { FetchFunction, HttpRequest, HttpResponse, Transport } from './transport.ts';
import { acceptHeaders, conditionalHeaders, rangeHeaders, timedOut } from './transport.ts';

async function bodyOf(response: Response, { maxBytes, range }: HttpRequest): Promise<Uint8Array | undefined> {
  // From a server that ignores ranges, this is the whole of a file that may be huge.
  if (range && Number(response.headers.get('content-length')) > maxBytes) {
    response.body?.cancel?.().catch(() => {});
    return undefined;
  }
  // Some runtimes have no body streams.
  if (response.body?.getReader) return readStream(response.body, maxBytes);
  const bytes = new Uint8Array(await response.arrayBuffer());
  return bytes.length > maxBytes ? undefined : bytes;
}

/** The surroundings of a `fetch`. */
export interface FetchSetting {
  /** Given in a browser, whose rules for requests across origins then apply. */
  pageUrl?: string | undefined;
  /** Elsewhere: further headers for a request. */
  headersFor?(request: HttpRequest): Record<string, string> | undefined;
}

export function fetchTransport(fetch: FetchFunction, { pageUrl, headersFor }: FetchSetting = {}): Transport {
  const pageOrigin = pageUrl && new URL(pageUrl).origin;
  const fetchOrExplain = namingCors(fetch, pageUrl);
  const refusesPreflight = new Set<string>();

  async function fromPage(request: HttpRequest, signal: AbortSignal): Promise<Response> {
    const { url, headers, isBulk, credentials, referrerPolicy } = request;
    const conditions = conditionalHeaders(request.validators);
    const range = rangeHeaders(request.range);
    const accept = acceptHeaders(request.accept);
    // A browser would carry custom headers across a redirect, and does not say where one leads.
    const send = async (cache: RequestCache, extra?: Record<string, string>): Promise<Response> => {
      const init = { signal, cache, credentials, referrerPolicy, headers: { ...accept, ...range } };
      // That a conditional header is refused across origins is to be expected, and needs no explaining.
      const response = await (extra && url.origin !== pageOrigin ? fetch : fetchOrExplain)(url.href, {
        ...init,
        headers: { ...accept, ...headers, ...range, ...extra },
        redirect: headers ? 'manual' : 'follow',
      });
      return response.type === 'opaqueredirect' ? fetchOrExplain(url.href, init) : response;
    };
    // Chromium's cache mishandles ranges of large files, and an old copy in it would hide a change.
    if (range) return send('no-store');
    // Bulk tiles would only push the user's other data out of the HTTP cache, at the cost of a second write.
    if (isBulk && !conditions) return send('no-store');
    if (!request.validators) return send('default');
    if (conditions && url.origin === pageOrigin) return send('no-store', conditions);
    // A conditional header set by hand forces a preflight, which many tile servers fail. So browsing leaves
    // revalidation to the browser's cache. A refresh has no copy there, and tries the header once for each origin.
    if (!isBulk || refusesPreflight.has(url.origin)) return send('no-cache');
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
          headers: {
            'user-agent': request.userAgent,
            ...headersFor?.(request),
            ...acceptHeaders(request.accept),
            ...request.headers,
            ...rangeHeaders(request.range),
            ...conditionalHeaders(request.validators),
          },
        }));
    return {
      status: response.status,
      // React Native's `fetch` follows redirects whatever it is told, and does not say that it has.
      url: ((response.redirected ?? response.url !== request.url.href) && response.url) || undefined,
      header: (name) => (name === 'content-encoding' ? undefined : (response.headers.get(name) ?? undefined)),
      body: await bodyOf(response, request),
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
