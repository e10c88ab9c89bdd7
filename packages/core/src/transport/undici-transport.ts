import type { Dispatcher } from 'undici';
import { concatBytes } from '../base/bytes.ts';
import { onAbort, startTimer } from '../base/timing.ts';
import type { HttpRequest, HttpResponse, Transport } from './transport.ts';
import { conditionalHeaders, timedOut } from './transport.ts';

type Undici = typeof import('undici');

const LOOPBACK = /^(localhost|127\.[\d.]+|\[::1\])$/;
/** One timer covers the whole exchange, so undici's own are off. */
const AGENT_OPTIONS = { headersTimeout: 0, bodyTimeout: 0, autoSelectFamily: true };

/** undici's handler interface, which spares each tile a stream and an abort signal of its own. */
function exchange(dispatcher: Dispatcher, request: HttpRequest): Promise<HttpResponse> {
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
          'accept-encoding': 'gzip',
          ...request.headers,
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
          end();
          reject(error);
        },
      },
    );
  });
}

/** undici is loaded by the first request, as that takes longer than the rest of start-up. */
export function undiciTransport(load: () => Promise<Undici>, usesProxy: boolean): Transport {
  let agents: { direct: Dispatcher; remote: Dispatcher } | undefined;
  const send = (request: HttpRequest): Promise<HttpResponse> => {
    if (agents)
      return exchange(usesProxy && !LOOPBACK.test(request.url.hostname) ? agents.remote : agents.direct, request);
    return load().then(({ Agent, EnvHttpProxyAgent }) => {
      if (!agents) {
        const direct = new Agent(AGENT_OPTIONS);
        agents = { direct, remote: usesProxy ? new EnvHttpProxyAgent(AGENT_OPTIONS) : direct };
      }
      return send(request);
    });
  };
  return {
    send,
    async close() {
      await Promise.all([...new Set([agents?.direct, agents?.remote])].map((agent) => agent?.destroy()));
    },
  };
}
