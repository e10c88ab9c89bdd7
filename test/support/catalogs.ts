import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { memoryBackend, publishCatalog, tileSource } from '@fmtc/core';
import { onTestFinished } from 'vitest';
import { scratch } from './scratch.ts';
import { rootOn } from './world.ts';

/** How a host answers a request for a range. */
export const HOST_HABITS = {
  'serves ranges': (bytes, cut) => cut(bytes),
  'ignores ranges': (bytes) => ({ status: 200, body: bytes }),
  'compresses all, and ignores ranges': (bytes) => ({ status: 200, body: gzipSync(bytes), isGzip: true }),
  'compresses the range': (bytes, cut) => ({ ...cut(bytes), body: gzipSync(cut(bytes).body), isGzip: true }),
  'cuts the range from the compressed file': (bytes, cut) => ({ ...cut(gzipSync(bytes)), isGzip: true }),
  'gives another range': (bytes, cut) => cut(Buffer.concat([Buffer.alloc(1), bytes])),
};

/** A static host for a folder. `host.fault` may answer with a status or other bytes, `drop` the connection, or wait. */
export async function staticHost(folder: string, habit = 'serves ranges', whenFinished = onTestFinished) {
  const host = { url: '', folder, requests: [], fault: (_request): unknown => undefined, sent: 0 };
  const server = createServer(async (incoming, outgoing) => {
    const { pathname: path, search } = new URL(incoming.url, 'http://host');
    const request = { path, search, headers: incoming.headers };
    host.requests.push(request);
    outgoing.setHeader('access-control-allow-origin', '*');
    const fault = await host.fault(request);
    if (fault === 'drop') return void incoming.socket.destroy();
    if (typeof fault === 'number' || (!fault && !existsSync(join(folder, path))))
      return void outgoing.writeHead(fault ?? 404).end();
    const bytes = fault ?? readFileSync(join(folder, path));
    const [first, last] = incoming.headers.range?.match(/\d+/g).map(Number) ?? [];
    const cut = (whole) =>
      first === undefined
        ? { status: 200, body: whole }
        : { status: 206, body: whole.subarray(first, last + 1), range: `bytes ${first}-${last}/${whole.length}` };
    const isPlain = first === undefined && habit === 'gives another range';
    const { status, body, isGzip, range } = isPlain ? cut(bytes) : HOST_HABITS[habit](bytes, cut);
    host.sent += body.length;
    outgoing.writeHead(status, {
      ...(isGzip && { 'content-encoding': 'gzip' }),
      ...(range && { 'content-range': range }),
    });
    outgoing.end(body);
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  whenFinished(() => server.close().closeAllConnections());
  host.url = `http://127.0.0.1:${server.address().port}/catalog.json`;
  return host;
}

export const tileName = ({ z, x, y }) => `${z}/${x}/${y}`;

/** A seeded store, and a folder to publish it to. `editions` changes a tile, or with `null` takes it away. */
export async function operator({ tileBytes = 3000 } = {}) {
  const folder = scratch()('site');
  const root = await rootOn(memoryBackend());
  const store = await root.createStore('seed');
  const editions = new Map();
  const load = async (tile) => {
    const edition = editions.get(tileName(tile));
    if (edition === null) return null;
    const hash = createHash('shake128', { outputLength: tileBytes });
    return new Uint8Array(hash.update(edition === 'sea' ? 'sea' : `${tileName(tile)} ${edition}`).digest()).fill(
      0,
      0,
      4,
    );
  };
  const source = tileSource({ id: 'topo', load });
  return {
    folder,
    root,
    store,
    source,
    editions,
    seed: (name, area) => store.download({ source, ...area, name, concurrency: 32 }).done,
    publish: (options = {}) => publishCatalog(root, folder, options),
    files: () =>
      readdirSync(folder, { recursive: true })
        .filter((path) => /\.\w+$/.test(path))
        .sort(),
  };
}

/** By key: the hash and type of each entry, or `null` for a mark. */
export async function hashesOf(store) {
  const hashes = {};
  for await (const { key, data, contentType } of store.entries())
    hashes[key] = data && `${createHash('md5').update(data).digest('hex')} ${contentType}`;
  return hashes;
}
