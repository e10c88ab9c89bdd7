import { offlineTileLayer } from '@fmtc/adapter-leaflet';
import { indexedDbBackend } from '@fmtc/backend-indexeddb';
import { circle, openRoot, tileSource } from '@fmtc/core';
import * as L from 'leaflet';

const { fill, name, run } = Object.fromEntries(new URLSearchParams(location.search));
const CENTRE = [8, 46];
const ZOOM = 14;

async function main() {
  const picture = fill && new Uint8Array(await (await fetch('/tile')).arrayBuffer());
  const load = async ({ x, y }) => new Uint8Array([...picture, ...new Uint8Array(Int32Array.of(x, y).buffer)]);
  const source = tileSource({ id: 'bench', load });
  const began = performance.now();
  const root = await openRoot({ backend: indexedDbBackend({ name }) });
  const store = await root.createStore('bench');
  if (fill) {
    const { total } = await store.download({
      source,
      region: circle(CENTRE, Number(fill)),
      minZoom: ZOOM,
      maxZoom: ZOOM,
      maxBufferLength: 2000,
    }).done;
    return root.close().then(() => ({ total }));
  }
  Object.assign(document.querySelector('#map').style, { width: '800px', height: '600px' });
  const map = new L.Map('map', { center: [CENTRE[1], CENTRE[0]], zoom: ZOOM, fadeAnimation: false });
  const layer = offlineTileLayer(source, {
    provider: store.provider({ loadingStrategy: 'cacheOnly' }),
    ancestorFallback: false,
  });
  await new Promise((resolve, reject) =>
    layer
      .on('load', resolve)
      .on('tileerror', ({ error }) => reject(error))
      .addTo(map),
  );
  return { ms: performance.now() - began };
}

main()
  .catch((error) => ({ error: String(error) }))
  .then((result) => fetch('/result', { method: 'POST', body: JSON.stringify({ ...result, run }) }));
