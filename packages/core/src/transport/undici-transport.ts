import type { Dispatcher } from 'undici';
import { concatBytes } from '../base/bytes.ts';
import { onAbort, startTimer } from '../base/timing.ts';
import type { HttpRequest, HttpResponse, Transport } from './transport.ts';
import { acceptHeaders, conditionalHeaders, rangeHeaders, timedOut } from './transport.ts';

type Undici = typeof import('undici');

/** One timer covers the whole exchange, so undici's own are off. */
const AGENT_OPTIONS = { headersTimeout: 0, bodyTimeout: 0, autoSelectFamily: true };

/** A server may close a kept connection, or several, just as a request goes out. A reset does not say if it was one. */
function repeatsAfter({ code, socket }: Error & { code?: string; socket?: { bytesRead?: number } }): number {
  if (code === 'UND_ERR_SOCKET') return socket?.bytesRead === 0 ? 0 : 3;
  return code === 'ECONNRESET' || code === 'EPIPE' ? 1 : 0;
}

/** undici's handler interface, which spares each tile a stream and an abort signal of its own. */
function exchange(dispatcher: Dispatcher, request: HttpRequest, repeats = 0): Promise<HttpResponse> {
  return new Promise((resolve, reject) => {
    const { url, signal, maxBytes } = request;
    const chunks: Uint8Array[] = [];
    let length = 0;
    let status = 0;
    let headers: Record<string, string | string[] | undefined> = {};
    let controller: Dispatcher.DispatchController | undefined;
    let isOver = false;

    const header = (name: string): string | undefined => headers[name]?.toString();
    const end = (): void => {
      isOver = true;
      clearTimeout(timer);
      stopListening();
    };
    const drop = (reason: unknown): void => {
      end();
      reject(reason);
      controller?.abort(new Error('dropped'));
    };
    const refuseBody = (): void => {
      resolve({ status, header, body: undefined });
      drop(undefined);
    };
    signal?.throwIfAborted();
    const timer = startTimer(() => drop(timedOut(request.timeout)), request.timeout);
    const stopListening = onAbort(signal, () => drop(signal?.reason));

    dispatcher.dispatch(
      {
        origin: url.origin,
        path: url.pathname + url.search,
        method: 'GET',
        headers: {
          'user-agent': request.userAgent,
          // A range of a compressed file could not be read.
          'accept-encoding': request.range ? 'identity' : 'gzip',
          ...acceptHeaders(request.accept),
          ...request.headers,
          ...rangeHeaders(request.range),
          ...conditionalHeaders(request.validators),
        },
      },
      {
        onRequestStart(started) {
          controller = started;
          if (isOver) started.abort(new Error('dropped'));
        },
        onResponseStart(_controller, code, received) {
          status = code;
          headers = received;
          if (code !== 304 && Number(received['content-length']) > maxBytes) refuseBody();
        },
        onResponseData(_controller, chunk) {
          length += chunk.length;
          if (length > maxBytes) refuseBody();
          else chunks.push(chunk);
        },
        onResponseEnd() {
          end();
          // Most tiles arrive in one chunk, which needs no copy.
          const only = chunks.length === 1 ? chunks[0] : undefined;
          resolve({
            status,
            header,
            body: only ? new Uint8Array(only.buffer, only.byteOffset, only.length) : concatBytes(chunks),
          });
        },
        onResponseError(_controller, error) {
          const isOpen = !isOver;
          end();
          if (isOpen && status === 0 && repeats < repeatsAfter(error))
            resolve(exchange(dispatcher, request, repeats + 1));
          else reject(error);
        },
      },
    );
  });
}

export type ProxyChoice = (url: URL) => string | undefined;

/** Plain HTTP is forwarded, since proxies commonly allow a tunnel to port 443 alone. */
export function agentOf({ Agent, Pool, ProxyAgent }: Undici, proxyFor: ProxyChoice): Dispatcher {
  return new Agent({
    ...AGENT_OPTIONS,
    factory(origin, options) {
      const uri = proxyFor(new URL(origin));
      return uri ? new ProxyAgent({ ...AGENT_OPTIONS, uri, proxyTunnel: false }) : new Pool(origin, options);
    },
  });
}

/** undici is loaded by the first request, as that takes longer than the rest of start-up. */
export function undiciTransport(load: () => Promise<Undici>, proxyFor: ProxyChoice): Transport {
  let agent: Dispatcher | undefined;
  return {
    send(request) {
      if (agent) return exchange(agent, request);
      return load().then((undici) => {
        agent ??= agentOf(undici, proxyFor);
        return exchange(agent, request);
      });
    },
    async close() {
      await agent?.destroy();
    },
  };
}
