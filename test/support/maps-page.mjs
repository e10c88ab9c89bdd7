import { offlineTileLayer } from '@fmtc/adapter-leaflet';
import { downloadTarget, offlineMap } from '@fmtc/adapter-maplibre';
import { OfflineXYZ } from '@fmtc/adapter-openlayers';
import { indexedDbBackend } from '@fmtc/backend-indexeddb';
import { openRoot, tileSource } from '@fmtc/core';
import * as L from 'leaflet';
import * as maplibregl from 'maplibre-gl';
import TileLayer from 'ol/layer/Tile.js';
import OlMap from 'ol/Map.js';
import { fromLonLat } from 'ol/proj.js';
import XYZ from 'ol/source/XYZ.js';
import View from 'ol/View.js';

// A page that shows one view in any of the three libraries, stock or offline, and sums up the pixels.

const WIDTH = 400;
const HEIGHT = 300;
const CENTER = [9, 47];
maplibregl.setWorkerUrl('/maplibre-worker.mjs');
// biome-ignore lint/suspicious/noDocumentCookie: the oldest browsers have no other way
document.cookie = 'pass=yes';

/** Each resolves once its map is drawn. Without a provider it is the stock one. */
const LIBRARIES = {
  async Leaflet(container, { url, options }, provider, onError) {
    const map = L.map(container, { center: [CENTER[1], CENTER[0]], zoom: 4, fadeAnimation: false });
    const layer = provider ? offlineTileLayer(url, { ...options, provider }) : L.tileLayer(url, options);
    await new Promise((resolve) => layer.on('tileerror', onError).once('load', resolve).addTo(map));
    return {
      parts: container.querySelectorAll('img'),
      target: () => layer.downloadTarget(),
      remove: () => map.remove(),
    };
  },
  async OpenLayers(container, { url, options }, provider, onError) {
    const source = new (provider ? OfflineXYZ : XYZ)({ url, transition: 0, ...options, provider });
    source.on('tileloaderror', onError);
    const view = new View({ center: fromLonLat(CENTER), zoom: 4 });
    const map = new OlMap({ target: container, layers: [new TileLayer({ source })], controls: [], view });
    await new Promise((resolve) => map.once('rendercomplete', resolve));
    return {
      parts: container.querySelectorAll('canvas'),
      target: () => source.downloadTarget(map),
      remove: () => map.dispose(),
    };
  },
  async MapLibre(container, { url, style, options: { crossOrigin, referrerPolicy } }, provider, onError) {
    const options = {
      container,
      center: CENTER,
      zoom: 3,
      fadeDuration: 0,
      canvasContextAttributes: { preserveDrawingBuffer: true },
      transformRequest:
        crossOrigin === 'use-credentials' ? (url) => ({ url, credentials: 'include', referrerPolicy }) : undefined,
      style: style ?? {
        version: 8,
        sources: { tiles: { type: 'raster', tiles: [url], tileSize: 256 } },
        layers: [{ id: 'tiles', type: 'raster', source: 'tiles', paint: { 'raster-fade-duration': 0 } }],
      },
    };
    const map = provider ? offlineMap(maplibregl, { ...options, provider }) : new maplibregl.Map(options);
    map.on('error', () => onError(map.triggerRepaint()));
    await map.once('idle');
    return {
      parts: [map.getCanvas()],
      target: () => downloadTarget(map),
      remove: () => map.remove(),
    };
  },
};

function pixelsOf(container, parts) {
  const pen = Object.assign(document.createElement('canvas'), { width: WIDTH, height: HEIGHT }).getContext('2d');
  const origin = container.getBoundingClientRect();
  for (const part of parts) {
    const { x, y, width, height } = part.getBoundingClientRect();
    pen.drawImage(part, x - origin.x, y - origin.y, width, height);
  }
  const pixels = new Uint32Array(pen.getImageData(0, 0, WIDTH, HEIGHT).data.buffer);
  return { colours: new Set(pixels).size, hash: pixels.reduce((hash, pixel) => (Math.imul(hash, 31) + pixel) | 0, 0) };
}

let shown;
Object.assign(window, {
  tileSource,
  warnings: [],
  async openAlps(name) {
    shown?.remove();
    shown = undefined;
    await window.root?.close();
    window.warnings.length = 0;
    window.root = await openRoot({ backend: indexedDbBackend({ name }) });
    window.store = await window.root.createStore('alps');
  },
  async show({ library, isStock, isTainted, isBrowsingKept = true, options = { crossOrigin: 'anonymous' }, ...given }) {
    shown?.remove();
    const container = document.createElement('div');
    container.style.cssText = `width:${WIDTH}px;height:${HEIGHT}px`;
    document.getElementById('map').replaceChildren(container);
    const provider =
      !isStock && window.root.provider({ stores: { alps: isBrowsingKept ? 'readUpdateCreate' : 'read' } });
    let failed = 0;
    shown = await LIBRARIES[library](container, { ...given, options }, provider, () => failed++);
    return { failed, ...(!isTainted && pixelsOf(container, shown.parts)) };
  },
  downloadView: async () => window.store.download(await shown.target()).done,
});
console.warn = (text) => window.warnings.push(text);
