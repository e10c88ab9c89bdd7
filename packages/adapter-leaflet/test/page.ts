import { afterAll, beforeAll, beforeEach } from 'vitest';
import { servePage } from '../../../scripts/page-server.mjs';
import { openTab, PAGE_SPIES } from '../../../test/support/browser.ts';
import { lacks } from '../../../test/support/programs.ts';

const PAGE = `
import * as L from 'leaflet';
import * as core from '@fmtc/core';
import * as adapter from '@fmtc/adapter-leaflet';
import { indexedDbBackend } from '@fmtc/backend-indexeddb';

${PAGE_SPIES}

core.openRoot({ backend: indexedDbBackend({ name: location.search }) }).then(async (root) => {
  const store = await root.createStore('default');
  Object.assign(window, { L, ...core, ...adapter, root, store, provider: root.provider(), objectUrls, warnings });
  window.newMap = (options) => {
    if (window.map instanceof L.Map) map.remove();
    const still = { fadeAnimation: false, zoomAnimation: false, zoomControl: false, zoomSnap: 0 };
    window.map = new L.Map('map', { center: [47, 9], zoom: 4, ...still, ...options });
  };
  /** Resolves, once the layer has loaded, to its number of failed tiles. */
  window.loaded = (act) => new Promise((resolve) => {
    let failed = 0;
    layer.on('tileerror', () => failed++).once('load', () => resolve(failed));
    act();
  });
  window.show = (layer, options) => {
    newMap(options);
    window.layer = layer;
    return loaded(() => layer.addTo(map));
  };
  window.keys = async () => {
    await root.flush();
    return (await Array.fromAsync(store.entries())).map(({ z, x, y }) => [z, x, y].join('/')).sort();
  };
  window.shown = () => document.querySelectorAll('.leaflet-tile-loaded').length;
  window.lib = true;
});`;

export const LEAFLETS = ['leaflet', 'leaflet-2'];

/** Serves the page for a suite. Tabs opened with the same name share a database. */
export function leafletPage(leaflet: string) {
  let site: Awaited<ReturnType<typeof servePage>>;
  let tabs = 0;
  beforeEach(({ skip }) => skip(lacks('chromium'), 'not installed: chromium'));
  beforeAll(async () => {
    site = await servePage({
      modules: { '/page.js': PAGE },
      files: { '/page.css': `node_modules/${leaflet}/dist/leaflet.css` },
      alias: leaflet === 'leaflet' ? undefined : { leaflet },
    });
  });
  afterAll(() => site.close());
  return (browser, name = `${leaflet}-${tabs++}`) => openTab(browser, `${site.url}?${name}`);
}
