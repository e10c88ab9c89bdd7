import { memoryBackend, openRoot, rectangle, tileSource } from '@fmtc/core';
import { labelOf, png } from './moody-server.mjs';

// android|ios: what happens behind a phone's HTTP cache, as JSON. Run it with --conditions=react-native.

const os = process.argv[2];
const source = tileSource({ url: 'https://tiles.example/{z}/{x}/{y}.png' });
const worldTo = (maxZoom) => ({ source, region: rectangle([-180, -85, 180, 85]), minZoom: 0, maxZoom });
const lasting = (label) => new Response(png(label), { headers: { 'cache-control': 'max-age=86400' } });

/** OkHttp obeys a request's Cache-Control. Of iOS, only the way past it by If-None-Match is known. */
async function storeBehindCache(server) {
  const copies = new Map();
  const fetch = async (url, { headers }) => {
    const control = os === 'android' ? (headers['cache-control'] ?? '') : '';
    const mustAsk = 'if-none-match' in headers || /no-cache|max-age=0/.test(control);
    if (!mustAsk && copies.has(url)) return copies.get(url).clone();
    const response = server(url);
    if (response.ok && !control.includes('no-store')) copies.set(url, response.clone());
    return response;
  };
  return (await openRoot({ backend: memoryBackend(), fetch })).createStore('maps');
}

async function outage() {
  let served = 0;
  const store = await storeBehindCache(() => (served++ < 100 ? lasting('good') : new Response('', { status: 404 })));
  return store.download({ ...worldTo(5), retryDelay: 1 }).done.then(
    ({ status }) => status,
    ({ code }) => code,
  );
}

async function refresh() {
  let label = 'old';
  const store = await storeBehindCache(() => lasting(label));
  await store.provider().getTile(source, { z: 0, x: 0, y: 0 });
  await store.download(worldTo(0)).done;
  label = 'new';
  await store.refresh({ force: true }).done;
  const [entry] = await store.readTiles(source.id, [{ z: 0, x: 0, y: 0 }]);
  return labelOf(entry.data);
}

console.log(JSON.stringify({ outage: await outage(), refresh: await refresh() }));
process.exit();
