import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { codeOf, UsageError } from '../exit-code.ts';
import type { ListenFlags } from '../flags/listen.ts';
import { complain } from '../output.ts';
import { publicAddress } from './public-address.ts';

export interface Incoming {
  /** The path's segments, decoded. They are never joined into a file's path. */
  segments: string[];
  /** The server's address as the client knows it, with any prefix. */
  origin: string;
  /** The request, as if it had been made for `path`. */
  at(path: string): Request;
}

const PASSED_HEADERS = ['accept-encoding', 'if-none-match'];
const METHODS = ['GET', 'HEAD', 'OPTIONS'];

export const PLAIN_HEADERS: Record<string, string> = {
  'access-control-allow-origin': '*',
  'x-content-type-options': 'nosniff',
};

export function plainResponse(status: number, text: string, headers?: Record<string, string>): Response {
  return new Response(`${text}\n`, {
    status,
    headers: { ...PLAIN_HEADERS, ...headers },
  });
}

/** A wildcard would not allow Authorization, so what is asked for is named. */
function preflight(asked = ''): Response {
  const headers = {
    'access-control-allow-origin': '*',
    'access-control-allow-methods': METHODS.join(', '),
    'access-control-allow-headers': /^[\w ,-]+$/.test(asked) ? asked : '*',
    'access-control-max-age': '86400',
  };
  return new Response(null, { status: 204, headers });
}

async function answer(
  request: IncomingMessage,
  signal: AbortSignal,
  ownUrl: string,
  handle: (incoming: Incoming) => Promise<Response>,
): Promise<Response> {
  const { method = 'GET', url = '/', headers } = request;
  if (!METHODS.includes(method)) return plainResponse(405, 'Method not allowed', { allow: METHODS.join(', ') });
  if (method === 'OPTIONS') return preflight(headers['access-control-request-headers']);
  if (!url.startsWith('/')) return plainResponse(400, 'A path must start with a slash.');
  let segments: string[];
  try {
    segments = url.replace(/\?.*/s, '').split('/').slice(1).map(decodeURIComponent);
  } catch {
    return plainResponse(400, 'The path is not valid percent-encoded UTF-8.');
  }
  const passed = PASSED_HEADERS.flatMap((name): [string, string][] =>
    headers[name] ? [[name, String(headers[name])]] : [],
  );
  return handle({
    segments,
    origin: publicAddress(headers, ownUrl),
    at: (path) => new Request(`http://localhost${path}`, { method, headers: passed, signal }),
  });
}

async function send(response: Response, outgoing: ServerResponse): Promise<void> {
  const body = new Uint8Array(await response.arrayBuffer());
  outgoing.writeHead(response.status, Object.fromEntries(response.headers)).end(body);
}

/** Runs a function from request to response as an HTTP server, for all that `shortcut` leaves. No request can end it. */
export async function listen(
  { port, host }: ListenFlags,
  handle: (incoming: Incoming) => Promise<Response>,
  shortcut: (request: IncomingMessage, outgoing: ServerResponse) => Promise<boolean>,
): Promise<{ url: string; close(): Promise<void> }> {
  let url = '';
  const server = createServer(async (request, outgoing) => {
    let left: AbortController | undefined;
    try {
      if (await shortcut(request, outgoing)) return;
      left = new AbortController();
      outgoing.on('close', () => outgoing.writableEnded || left?.abort());
      await send(await answer(request, left.signal, url, handle), outgoing);
    } catch (error) {
      if (!left?.signal.aborted) complain(error);
      if (outgoing.headersSent) outgoing.destroy();
      else outgoing.writeHead(500, { 'content-type': 'text/plain' }).end('Internal error\n');
    }
  });
  await once(server.listen({ port, host, backlog: 1024 }), 'listening').catch((error: Error) => {
    throw new UsageError(
      codeOf(error) === 'EADDRINUSE'
        ? `Port ${port} is in use. Choose another with --port.`
        : `Cannot listen on ${host}:${port}: ${error.message}`,
    );
  });
  server.on('error', complain);
  url = `http://${host.includes(':') ? `[${host}]` : host}:${(server.address() as AddressInfo).port}`;
  return {
    url,
    async close() {
      server.close().closeAllConnections();
      await once(server, 'close');
    },
  };
}
