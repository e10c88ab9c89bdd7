import { once } from 'node:events';
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import { type AddressInfo, isIPv6 } from 'node:net';
import { Exchange } from './exchange.ts';
import type { FaultRule } from './faults.ts';
import { answer } from './faults.ts';
import type { Tile } from './grid.ts';
import { isInGrid, MAX_ZOOM } from './grid.ts';
import type { TileServerOptions } from './options.ts';
import { checkCacheControl, checkDelay, invalid, resolveOptions } from './options.ts';
import type { Reply } from './reply.ts';
import { ALLOWED_METHODS, jsonResource, optionsReply, resourceReply, textReply } from './reply.ts';
import type { RecordedRequest } from './request-log.ts';
import { RequestLog } from './request-log.ts';
import { Revisions } from './revisions.ts';
import type { Route } from './routes.ts';
import { findRoute, splitTarget } from './routes.ts';

/** A running tile server. */
export interface TileServer {
  /** The origin, such as `http://127.0.0.1:7070`. */
  readonly url: string;
  /** The URL template of the Natural Earth map, 256 pixels a tile. `@2x.png` gives 512. */
  readonly rasterUrl: string;
  /** The URL template of the vector tiles, with the layers `water`, `land`, `borders` and `places`. */
  readonly vectorUrl: string;
  /** The URL template of cheap PNGs that differ for every tile. `?bytes=N` pads each to N bytes, 64 MiB at most. */
  readonly syntheticUrl: string;
  /** The WMS endpoint: GetMap 1.1.1 and 1.3.0 in EPSG:3857. */
  readonly wmsUrl: string;
  /** A MapLibre style of the vector tiles, with glyphs and a sprite. */
  readonly styleUrl: string;
  /** The wait before every answer, in milliseconds. */
  delay: number;
  /** The Cache-Control header of successful answers; `null` sends none. */
  cacheControl: string | null;
  /** The last 100,000 requests, oldest first. Each read gives a new array. */
  readonly requests: readonly Readonly<RecordedRequest>[];
  /** The requests so far, OPTIONS included: in all, or for one pathname such as `'/3/4/2.png'`. */
  requestCount(path?: string): number;
  /** Forgets the counts, the attempts and the recorded requests. */
  resetCounts(): void;
  /** Sets the rule that picks a fault for each request, or clears it. A rule that throws gives a 500. */
  setFault(fault: FaultRule | undefined): void;
  /** The decoded body that a GET of this path and query gets now, faults aside. Not counted. Throws for a 404. */
  body(path: string): Uint8Array;
  /** Changes a tile's bytes, ETag and Last-Modified in every format, as a map update would. It looks the same. */
  changeTile(tile: Tile): void;
  /** Stops listening and drops open connections. Safe to call again. */
  close(): Promise<void>;
}

/** Starts an HTTP server of map tiles that needs no network, records its requests and fails on demand. */
export async function startTileServer(options: TileServerOptions = {}): Promise<TileServer> {
  const settings = resolveOptions(options);
  // With Node's 5 s, a busy test can pick up an idle connection just as the server closes it.
  const http = createServer({ keepAliveTimeout: 60_000 });
  const url = await listen(http, settings.host, settings.port);
  const log = new RequestLog();
  const revisions = new Revisions();
  let faultRule: FaultRule | undefined;
  let closed: Promise<void> | undefined;

  function normalReply({ method, headers }: RecordedRequest, route: Route | undefined): Reply {
    if (method === 'OPTIONS') return optionsReply(headers, settings.cors);
    if (method !== 'GET' && method !== 'HEAD') return textReply(405, 'Method not allowed', { allow: ALLOWED_METHODS });
    if (!route) return textReply(404, 'Not found');
    if ('problem' in route) return textReply(400, route.problem);
    const revision = revisions.of(route.tile);
    const origin = headers.host && /^[\w.:[\]-]+$/.test(headers.host) ? `http://${headers.host}` : url;
    const resource = route.load({ origin, revision: revision.number });
    return resourceReply(resource, headers, revision.modified, settings.cacheControl);
  }

  async function handle(incoming: IncomingMessage, response: ServerResponse): Promise<void> {
    if (settings.cors) {
      response.setHeader('access-control-allow-origin', '*');
      response.setHeader('access-control-expose-headers', 'ETag, *');
    }
    const { method = 'GET', url: target = '/' } = incoming;
    const { path, query } = splitTarget(target);
    if (path === '/stats' && method === 'GET') {
      const { type, body } = jsonResource({ requests: log.count() });
      response.writeHead(200, { 'content-type': type, 'cache-control': 'no-store' }).end(body);
      return;
    }
    const route = findRoute(path, query);
    const headers = Object.fromEntries(Object.entries(incoming.headers).map(([name, value]) => [name, String(value)]));
    const request = log.add({
      method,
      path,
      query,
      headers,
      time: Date.now(),
      ...(route?.tile && { tile: route.tile }),
    });
    const exchange = new Exchange(request, response, () => closed !== undefined);
    try {
      const fault = faultRule?.(request);
      if (settings.delay > 0) await exchange.wait(settings.delay);
      if (exchange.isOpen) await answer(exchange, fault, () => normalReply(request, route));
    } catch (error) {
      if (response.headersSent) exchange.hangUp();
      else exchange.send(textReply(500, String(error)));
    }
  }

  http.on('request', (incoming, response) => handle(incoming, response).catch(() => response.destroy()));

  return {
    url,
    rasterUrl: `${url}/{z}/{x}/{y}.png`,
    vectorUrl: `${url}/{z}/{x}/{y}.pbf`,
    syntheticUrl: `${url}/synthetic/{z}/{x}/{y}.png`,
    wmsUrl: `${url}/wms`,
    styleUrl: `${url}/style.json`,
    get delay(): number {
      return settings.delay;
    },
    set delay(value: number) {
      settings.delay = checkDelay(value);
    },
    get cacheControl(): string | null {
      return settings.cacheControl;
    },
    set cacheControl(value: string | null) {
      settings.cacheControl = checkCacheControl(value);
    },
    get requests(): RecordedRequest[] {
      return log.latest();
    },
    requestCount: (path?: string): number => log.count(path),
    resetCounts: (): void => log.clear(),
    setFault(fault: FaultRule | undefined): void {
      if (fault !== undefined && typeof fault !== 'function') throw invalid('fault', 'a function or undefined', fault);
      faultRule = fault;
    },
    body(target: string): Uint8Array {
      const { path, query } = splitTarget(target);
      const route = findRoute(path, query);
      if (!route) throw new Error(`The tile server has nothing at ${target}`);
      if ('problem' in route) throw new Error(route.problem);
      return new Uint8Array(route.load({ origin: url, revision: revisions.of(route.tile).number }).body);
    },
    changeTile(tile: Tile): void {
      if (!tile || !isInGrid(tile)) throw invalid('tile', `a { z, x, y } in the grid of zooms 0 to ${MAX_ZOOM}`, tile);
      revisions.change(tile, Date.now());
    },
    close(): Promise<void> {
      closed ??= new Promise((resolve) => {
        http.close(() => resolve());
        http.closeAllConnections();
      });
      return closed;
    },
  };
}

/** Resolves to the origin that the server can be reached at. */
async function listen(http: Server, host: string, port: number): Promise<string> {
  try {
    await once(http.listen(port, host), 'listening');
  } catch (cause) {
    const { code, message } = cause as NodeJS.ErrnoException;
    const reason = code === 'EADDRINUSE' ? 'the port is in use. Choose another, or 0 for any free one' : message;
    throw Object.assign(new Error(`The tile server cannot listen on ${host}:${port}: ${reason}`, { cause }), { code });
  }
  return `http://${isIPv6(host) ? `[${host}]` : host}:${(http.address() as AddressInfo).port}`;
}
