import { once } from 'node:events';
import { get, type IncomingMessage } from 'node:http';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { afterEach, beforeEach, describe, expect, test } from 'vitest';
import { type Fault, startTileServer, type TileServer, type TileServerOptions } from '../src/tile-server/index.ts';

const PATH = '/synthetic/3/4/2.png';
let server: TileServer;

beforeEach(async () => {
  server = await startTileServer({ port: 0 });
});
afterEach(() => server.close());

function request(init?: RequestInit, path = PATH): Promise<Response> {
  return fetch(server.url + path, init);
}

async function bytes(response: Response): Promise<Uint8Array> {
  return new Uint8Array(await response.arrayBuffer());
}

/** A GET whose headers and body nothing adds to or decodes. */
async function plainGet(path: string, headers: Record<string, string> = {}): Promise<IncomingMessage> {
  const [response] = await once(get(server.url + path, { headers }), 'response');
  return response;
}

describe('starting and stopping', () => {
  test.each([
    { port: -1 },
    { port: '80' },
    { host: '' },
    { delay: Number.NaN },
    { cors: 1 },
    { cacheControl: 'a\nb' },
    { prot: 1 },
  ])('the error for %o names the option', async (options) => {
    await expect(startTileServer(options as TileServerOptions)).rejects.toThrow(Object.keys(options)[0]);
  });

  test('a port in use is explained', async () => {
    await expect(startTileServer({ port: Number(new URL(server.url).port) })).rejects.toThrow('the port is in use');
  });

  test('closing drops waiting requests, and can be repeated', async () => {
    server.delay = 3_600_000;
    const failure = expect(request()).rejects.toThrow();
    await expect.poll(() => server.requestCount()).toBe(1);
    await Promise.all([server.close(), server.close(), failure]);
    expect(server.requests[0]).toMatchObject({ aborted: false });
    expect(server.requests[0]?.status).toBeUndefined();
  });
});

describe('HTTP', () => {
  test('GET gives the body, and HEAD its length', async () => {
    expect(await bytes(await request({}, `${PATH}?key=1`))).toEqual(server.body(PATH));
    expect((await request({ method: 'HEAD' })).headers.get('content-length')).toBe(`${server.body(PATH).length}`);
  });

  test('validators give 304, and the ETag outranks the date', async () => {
    const { headers } = await request();
    const etag = headers.get('etag') ?? '';
    const since = { 'if-modified-since': headers.get('last-modified') ?? '' };
    expect(etag).toMatch(/^"\w+"$/);
    expect((await request({ headers: { 'if-none-match': `"other", W/${etag}` } })).status).toBe(304);
    expect((await request({ headers: since })).status).toBe(304);
    expect((await request({ headers: { ...since, 'if-none-match': '"other"' } })).status).toBe(200);
  });

  test('every change of a tile defeats both validators', async () => {
    for (let round = 0; round < 3; round++) {
      const { headers } = await request();
      server.changeTile({ z: 3, x: 4, y: 2 });
      expect((await request({ headers: { 'if-none-match': headers.get('etag') ?? '' } })).status).toBe(200);
      expect((await request({ headers: { 'if-modified-since': headers.get('last-modified') ?? '' } })).status).toBe(
        200,
      );
    }
    expect(() => server.changeTile({ z: 0, x: 1, y: 0 })).toThrow('tile must be');
  });

  test('Cache-Control can be changed while running', async () => {
    expect((await request()).headers.get('cache-control')).toBe('public, max-age=86400');
    server.cacheControl = null;
    expect((await request()).headers.has('cache-control')).toBe(false);
  });

  test('vector tiles are gzipped only when that is accepted', async () => {
    const encodings = [];
    for (const accepted of ['br, gzip', 'gzip;q=0', 'identity']) {
      encodings.push((await plainGet('/0/0/0.pbf', { 'accept-encoding': accepted })).headers['content-encoding']);
    }
    expect(encodings).toEqual(['gzip', undefined, undefined]);
    expect(await bytes(await request({}, '/0/0/0.pbf'))).toEqual(server.body('/0/0/0.pbf'));
  });

  test.each(['/', '//', '/%', '/1/2/0.png', '/1/0/-1.png', '/25/0/0.png', '/dem/0/0/0.pbf', '/fonts/a/1-256.pbf'])(
    '%s is a 404 that other origins can read',
    async (path) => {
      const { status, headers } = await request({}, path);
      expect([status, headers.get('access-control-allow-origin')]).toEqual([404, '*']);
      expect(() => server.body(path)).toThrow('nothing at');
    },
  );

  test('bad requests are refused and the server carries on', async () => {
    const socket = connect(Number(new URL(server.url).port), '127.0.0.1').end('nonsense\r\n\r\n');
    expect(await text(socket)).toContain('400');
    expect((await request({ method: 'POST' })).status).toBe(405);
    expect((await request({}, `${PATH}?bytes=many`)).status).toBe(400);
    expect((await request()).status).toBe(200);
  });

  test('preflights pass unless CORS is off', async () => {
    const preflight = { method: 'OPTIONS', headers: { 'access-control-request-headers': 'if-none-match' } };
    expect((await request(preflight)).headers.get('access-control-allow-headers')).toBe('if-none-match');
    expect((await request()).headers.get('access-control-expose-headers')).toContain('ETag');
    await server.close();
    server = await startTileServer({ port: 0, cors: false });
    for (const { headers } of [await request(preflight), await request()]) {
      expect([...headers.keys()].filter((name) => name.startsWith('access-control'))).toEqual([]);
    }
  });

  test('URLs in documents follow the Host header', async () => {
    for (const path of ['/style.json', '/raster.json', '/vector.json']) {
      const document = await text(await plainGet(path, { host: 'tiles.test:81' }));
      expect(document).toContain('http://tiles.test:81/');
      expect(document).not.toContain(server.url);
    }
  });
});

test('requests are counted and recorded until a reset', async () => {
  await request({ method: 'OPTIONS' });
  await request({ headers: { 'X-App': 'demo' } }, `${PATH}?key=1`);
  await request({}, '/missing');
  server.body(PATH);
  expect(await (await request({}, '/stats')).json()).toEqual({ requests: 3 });
  expect([server.requestCount(), server.requestCount(PATH)]).toEqual([3, 2]);
  expect(server.requests).toMatchObject([
    { method: 'OPTIONS', status: 204 },
    { path: PATH, tile: { z: 3, x: 4, y: 2 }, headers: { 'x-app': 'demo' }, attempt: 1, status: 200, aborted: false },
    { path: '/missing', status: 404 },
  ]);
  expect(server.requests[1]?.query.get('key')).toBe('1');
  server.resetCounts();
  expect([server.requestCount(), server.requestCount(PATH), server.requests]).toEqual([0, 0, []]);
});

describe('faults', () => {
  test('a rule can fail the first attempt only', async () => {
    const busy: Fault = { type: 'status', status: 503, headers: { 'Retry-After': '1' }, body: 'busy' };
    server.setFault(({ attempt }) => (attempt === 1 ? busy : undefined));
    const first = await request();
    expect([first.status, first.headers.get('retry-after'), await first.text()]).toEqual([503, '1', 'busy']);
    expect((await request()).status).toBe(200);
  });

  test('extra headers replace the normal ones until the rule is cleared', async () => {
    server.setFault(() => ({ type: 'headers', headers: { 'Cache-Control': 'no-store' } }));
    const response = await request();
    expect([response.headers.get('cache-control'), await bytes(response)]).toEqual(['no-store', server.body(PATH)]);
    server.setFault(undefined);
    expect((await request()).headers.get('cache-control')).toBe(server.cacheControl);
  });

  test('a wait holds one answer until its promise resolves', async () => {
    let release;
    const until = new Promise((resolve) => {
      release = resolve;
    });
    server.setFault(({ tile }) => (tile.z === 0 ? { type: 'wait', until } : undefined));
    const order = [];
    const ask = async (z) => order.push([z, (await fetch(`${server.url}/synthetic/${z}/0/0.png`)).status]);
    await Promise.all([ask(0), ask(1).then(release)]);
    expect(order).toEqual([
      [1, 200],
      [0, 200],
    ]);
  });

  test('a delay ends in the normal answer', async () => {
    server.setFault(() => ({ type: 'delay', ms: 1 }));
    expect(await bytes(await request())).toEqual(server.body(PATH));
  });

  test.each<Fault>([{ type: 'hang' }, { type: 'delay', ms: 3_600_000 }])(
    'leaving during %o is recorded',
    async (fault) => {
      server.setFault(() => fault);
      const controller = new AbortController();
      const failure = expect(request({ signal: controller.signal })).rejects.toThrow('aborted');
      await expect.poll(() => server.requestCount()).toBe(1);
      controller.abort();
      await failure;
      await expect.poll(() => server.requests[0]?.aborted).toBe(true);
      expect(server.requests[0]?.status).toBeUndefined();
    },
  );

  test.each(['stall', 'truncate'] as const)('%s sends half of what it promises', async (type) => {
    server.setFault(() => ({ type }));
    const response = await plainGet(`${PATH}?bytes=1000`);
    const closed = new Promise((resolve) => response.once('close', resolve));
    let received = 0;
    response.on('data', (chunk: Buffer) => {
      received += chunk.length;
    });
    await expect.poll(() => received).toBe(500);
    if (type === 'stall') response.destroy();
    await closed;
    expect(response.headers['content-length']).toBe('1000');
    expect(response.complete).toBe(false);
    await expect.poll(() => server.requests[0]?.aborted).toBe(type === 'stall');
  });

  test('a reset is not blamed on the client', async () => {
    server.setFault(() => ({ type: 'reset' }));
    await expect(plainGet(PATH)).rejects.toMatchObject({ code: 'ECONNRESET' });
    expect(server.requests[0]?.aborted).toBe(false);
  });

  test('a redirect loops unless it has a location', async () => {
    server.setFault(() => ({ type: 'redirect' }));
    await expect(request()).rejects.toMatchObject({ cause: { message: 'redirect count exceeded' } });
    server.setFault(({ path }) => (path === PATH ? { type: 'redirect', location: '/sprite.png' } : undefined));
    expect(await bytes(await request())).toEqual(server.body('/sprite.png'));
  });

  test('an endless body goes on until the client leaves', async () => {
    server.setFault(() => ({ type: 'endless' }));
    let received = 0;
    for await (const chunk of await plainGet(PATH)) {
      received += chunk.length;
      if (received > 20e6) break;
    }
    expect(received).toBeGreaterThan(20e6);
    await expect.poll(() => server.requests[0]?.aborted).toBe(true);
  });

  test('a gzip bomb is small and decodes to 256 MiB', async () => {
    server.setFault(() => ({ type: 'gzipBomb' }));
    const response = await request();
    let decoded = 0;
    await response.body?.pipeTo(
      new WritableStream({
        write(chunk: Uint8Array): void {
          decoded += chunk.length;
        },
      }),
    );
    expect(Number(response.headers.get('content-length'))).toBeLessThan(300_000);
    expect(decoded).toBe(256 * 2 ** 20);
  });

  test.each([{ type: 'melt' }, { type: 'status', status: 7 }, { type: 'headers', headers: { 'a b': 'c' } }])(
    'the malformed fault %o gives a 500 that says why',
    async (fault) => {
      server.setFault(() => fault as Fault);
      const response = await request();
      expect([response.status, await response.text()]).toEqual([500, expect.stringContaining('must be')]);
    },
  );
});
