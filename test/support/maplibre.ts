/** A page with MapLibre over IndexedDB. `lib.show(options)` makes a map, stock or offline, and waits until it is drawn. */
export function maplibreSite(version = 6) {
  const name = version === 6 ? 'maplibre-gl' : 'maplibre-gl-5';
  const page = `
    import * as imported from '${name}';
    import * as core from '@fmtc/core';
    import { downloadControl, downloadStyle, downloadTarget, offlineMap, offlineRequests, stylePlanner } from '@fmtc/adapter-maplibre';
    import { pmtilesReader } from '@fmtc/formats';
    import { Protocol } from 'pmtiles';
    import { indexedDbBackend } from '@fmtc/backend-indexeddb';

    const maplibregl = ${version === 6 ? 'imported' : 'imported.default'};
    ${version === 6 ? "maplibregl.setWorkerUrl('/maplibre-worker.mjs');" : ''}
    const planners = location.hash === '#planner' ? [stylePlanner()] : [];
    const root = await core.openRoot({ backend: indexedDbBackend({ name: 'maps' + location.search }), readers: [pmtilesReader()], planners });
    // The app's own, which the stock map uses.
    maplibregl.addProtocol('pmtiles', new Protocol().tile);
    const store = await root.createStore('alps');
    const errors = [];
    const origins = [];
    const loads = [];

    async function show({ isStock, strategy = 'readUpdateCreate', loadingStrategy, ...given }) {
      if (window.map instanceof maplibregl.Map) window.map.remove();
      const options = { container: 'map', fadeDuration: 0, ...given };
      const provider = root.provider({ stores: { alps: strategy }, otherStoresStrategy: 'read', loadingStrategy, onTileLoad: (load) => origins.push(load.from) && loads.push(load) });
      window.map = isStock ? new maplibregl.Map(options) : offlineMap(maplibregl, { ...options, provider });
      window.map.on('error', ({ error }) => {
        errors.push(error.message);
        window.map.triggerRepaint();
      });
      await window.map.once('idle');
    }
    const downloadView = async (area, options) => store.download({ ...(await downloadTarget(window.map, area)), ...options }).done;
    window.lib = { core, root, store, errors, origins, loads, show, downloadView, downloadStyle, downloadTarget, downloadControl, offlineRequests, maplibregl };`;
  const files = {
    '/page.css': `node_modules/${name}/dist/maplibre-gl.css`,
    '/maplibre-worker.mjs': 'node_modules/maplibre-gl/dist/maplibre-gl-worker.mjs',
  };
  return { modules: { '/page.js': page }, files };
}
