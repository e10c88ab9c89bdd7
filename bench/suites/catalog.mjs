import { once } from 'node:events';
import { appendFileSync, createReadStream, readdirSync, readFileSync, statSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { startBrowser } from '../../scripts/browsers.mjs';
import { servePage } from '../../scripts/page-server.mjs';
import { alternate, figure, inProcess, inScratch, limitRow } from '../measure.mjs';
import { TILE_BYTES } from '../runs/catalog.mjs';

const TILES = 21_845;
const BYTES = TILES * TILE_BYTES;

/** A static host that counts what it is asked for. */
async function serve(folder) {
  const host = { requests: 0, bytes: 0 };
  const server = createServer((request, response) => {
    const path = join(folder, request.url);
    const [start = 0, end = statSync(path).size - 1] = request.headers.range?.match(/\d+/g).map(Number) ?? [];
    host.requests++;
    host.bytes += end - start + 1;
    const headers = { 'access-control-allow-origin': '*', 'content-length': end - start + 1 };
    response.writeHead(request.headers.range ? 206 : 200, headers);
    createReadStream(path, { start, end, highWaterMark: 2 ** 20 }).pipe(response);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    origin: `http://127.0.0.1:${server.address().port}`,
    close: () => server.close().closeAllConnections(),
    async count(act) {
      Object.assign(host, { requests: 0, bytes: 0 });
      return { ...(await act()), ...host };
    },
  };
}

async function inChromium(folder, origin) {
  const data = join(folder, 'small/data');
  for (const path of readdirSync(data, { recursive: true }).filter((each) => each.endsWith('.bin')))
    appendFileSync(join(folder, 'whole.bin'), readFileSync(join(data, path)));
  const addresses = { url: `${origin}/small/catalog.json`, whole: `${origin}/whole.bin` };
  let hear;
  const report = async (request, response) => {
    hear(await json(request));
    response.end();
  };
  const modules = { '/page.js': "import './bench/runs/catalog-page.js';" };
  const site = await servePage({ modules, routes: { '/report': report } });
  // With no automation, which would keep a copy of every response.
  const inNewProfile = (name) => () =>
    inScratch(async (home) => {
      const heard = new Promise((resolve) => {
        hear = resolve;
      });
      const browser = await startBrowser(
        'Chromium',
        home,
        `${site.url}?${new URLSearchParams({ name, ...addresses })}`,
      );
      const figures = await heard.finally(() => browser.stop());
      if (figures.error) throw new Error(figures.error);
      return figures;
    });
  const contestants = Object.fromEntries(['ours', 'plain', 'rows'].map((name) => [name, inNewProfile(name)]));
  const { ours, plain, rows } = await alternate(contestants).finally(() => site.close());
  const beside = (against, own, other) => ({ against, ours: `${figure(own)} ms`, theirs: `${figure(other)} ms` });
  const oneBlob = 'a plain fetch into one Blob';
  const rowEach = (work, own, other) => ({
    work,
    ...beside('a row of bytes for each tile', own, other),
    result: `${figure(own / other)}×`,
  });
  return [
    limitRow('Install in Chromium', ours.install / plain.install, 3, '×', beside(oneBlob, ours.install, plain.install)),
    rowEach('The same', ours.install, rows.install),
    limitRow('Delete that region', ours.remove / plain.install, 2, '×', beside(oneBlob, ours.remove, plain.install)),
    rowEach('The same', ours.remove, rows.remove),
    rowEach('Read a view of 20 tiles', ours.view, rows.view),
  ];
}

async function inNode(folder, host) {
  const url = `${host.origin}/small/catalog.json`;
  const small = await host.count(() => inProcess('catalog', 'install', { url }));
  const path = join(folder, 'phone.db');
  const killed = await host.count(async () => {
    await inProcess('catalog', 'install', { url, path, killAt: 60 }).catch(() => {});
    return inProcess('catalog', 'install', { url, path });
  });
  for (const edition of [1, 2]) await inProcess('catalog', 'publish', { site: join(folder, 'small'), edition });
  const update = await host.count(() => inProcess('catalog', 'install', { url, path }));
  await inProcess('catalog', 'publish', { site: join(folder, 'large'), sources: 10 });
  const large = await inProcess('catalog', 'install', { url: `${host.origin}/large/catalog.json` });
  return [
    limitRow('Install from a catalog: requests for 50 tiles', (50 * small.requests) / TILES, 1, ''),
    limitRow('Its peak memory at ten times the size', large.megabytes / small.megabytes, 1.25, '×', {
      ours: `${figure(large.megabytes)} MB`,
      theirs: `${figure(small.megabytes)} MB`,
    }),
    limitRow('Killed at 60% and run again: fetched twice', (100 * (killed.bytes - small.bytes)) / BYTES, 25, '%'),
    limitRow('Update across two publishes of 1% each: bytes', (100 * update.bytes) / BYTES, 5, '%'),
  ];
}

export function run() {
  return inScratch(async (folder) => {
    const host = await serve(folder);
    try {
      await inProcess('catalog', 'publish', { site: join(folder, 'small') });
      const browser = await inChromium(folder, host.origin);
      return [...(await inNode(folder, host)), ...browser];
    } finally {
      host.close();
    }
  });
}
