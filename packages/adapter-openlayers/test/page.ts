import { afterAll, beforeAll, beforeEach } from 'vitest';
import { servePage } from '../../../scripts/page-server.mjs';
import { openTab, PAGE_SPIES } from '../../../test/support/browser.ts';
import { lacks } from '../../../test/support/programs.ts';

const PAGE = `
import OlMap from 'ol/Map.js';
import View from 'ol/View.js';
import Attribution from 'ol/control/Attribution.js';
import MVT from 'ol/format/MVT.js';
import TileLayer from 'ol/layer/Tile.js';
import VectorTileLayer from 'ol/layer/VectorTile.js';
import { fromLonLat } from 'ol/proj.js';
import XYZ from 'ol/source/XYZ.js';
import TileWMS from 'ol/source/TileWMS.js';
import VectorTile from 'ol/source/VectorTile.js';
import * as core from '@fmtc/core';
import * as adapter from '@fmtc/adapter-openlayers';
import { indexedDbBackend } from '@fmtc/backend-indexeddb';

${PAGE_SPIES}
const style = [
  { filter: ['==', ['get', 'layer'], 'land'], style: { 'fill-color': 'tan' } },
  { style: { 'stroke-color': 'navy', 'circle-radius': 3, 'circle-fill-color': 'red' } },
];

core.openRoot({ backend: indexedDbBackend({ name: location.search }) }).then(async (root) => {
  const store = await root.createStore('default');
  Object.assign(window, { ...core, ...adapter, root, store, provider: root.provider(), objectUrls, warnings, fromLonLat });
  const complete = (kind, options) => ({ transition: 0, ...(kind === 'VectorTile' && { format: new MVT() }), ...options });
  window.stock = (kind, options) => new { XYZ, TileWMS, VectorTile }[kind](complete(kind, options));
  window.offline = (kind, options) => new adapter['Offline' + kind](complete(kind, { provider, ...options }));
  window.layerOf = (source) =>
    source instanceof VectorTile ? new VectorTileLayer({ source, style }) : new TileLayer({ source });
  window.drawn = () => new Promise((resolve) => {
    map.once('rendercomplete', () => resolve());
    map.render();
  });
  window.newMap = (source, { center = [9, 47], projection = 'EPSG:3857', ...view } = {}) => {
    if (window.map instanceof OlMap) map.dispose();
    window.source = source;
    window.failed = 0;
    source.on('tileloaderror', () => failed++);
    window.map = new OlMap({
      target: 'map',
      layers: [layerOf(source)],
      controls: source.getAttributions() ? [new Attribution({ collapsible: false })] : [],
      view: new View({ center: fromLonLat(center, projection), zoom: 4, projection, multiWorld: true, ...view }),
    });
  };
  /** Resolves, once the map is drawn, to its number of failed tiles. */
  window.show = async (source, view) => {
    newMap(source, view);
    await drawn();
    return failed;
  };
  window.keys = async () => {
    await root.flush();
    return (await Array.fromAsync(store.entries())).map(({ z, x, y }) => [z, x, y].join('/')).sort();
  };
  window.lib = true;
});`;

/** Serves the page for a suite. Tabs opened with the same name share a database. */
export function openLayersPage() {
  let site: Awaited<ReturnType<typeof servePage>>;
  let tabs = 0;
  beforeEach(({ skip }) => skip(lacks('chromium'), 'not installed: chromium'));
  beforeAll(async () => {
    site = await servePage({ modules: { '/page.js': PAGE }, files: { '/page.css': 'node_modules/ol/ol.css' } });
  });
  afterAll(() => site.close());
  return (browser, name = `tab-${tabs++}`) => openTab(browser, `${site.url}?${name}`);
}
