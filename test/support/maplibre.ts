/** A page with MapLibre over IndexedDB. `lib.show(options)` makes a map, stock or offline, and waits until it is drawn. */
export function maplibreSite(version = 6) {
  const name = version === 6 ? 'maplibre-gl' : 'maplibre-gl-5';
  const page = `
    import * as imported from '${name}';
    import * as core from '@fmtc/core';
    import { downloadStyle, downloadTarget, offlineMap } from '@fmtc/adapter-maplibre';
    import { indexedDbBackend } from '@fmtc/backend-indexeddb';

    const maplibregl = ${version === 6 ? 'imported' : 'imported.default'};
    ${version === 6 ? "maplibregl.setWorkerUrl('/maplibre-worker.mjs');" : ''}
    const root = await core.openRoot({ backend: indexedDbBackend() });
    const store = await root.createStore('alps');
    const [errors, origins] = [[], []];

    async function show({ isStock, strategy = 'readUpdateCreate', ...given }) {
      if (window.map instanceof maplibregl.Map) window.map.remove();
      const options = { container: 'map', fadeDuration: 0, ...given };
      const provider = root.provider({ stores: { alps: strategy }, otherStoresStrategy: 'read', onTileLoad: ({ from }) => origins.push(from) });
      window.map = isStock ? new maplibregl.Map(options) : offlineMap(maplibregl, { ...options, provider });
      window.map.on('error', ({ error }) => {
        errors.push(error.message);
        window.map.triggerRepaint();
      });
      await window.map.once('idle');
    }
    const downloadView = async (area, options) => store.download({ ...(await downloadTarget(window.map, area)), ...options }).done;
    window.lib = { core, root, store, errors, origins, show, downloadView, downloadStyle };`;
  const files = {
    '/page.css': `node_modules/${name}/dist/maplibre-gl.css`,
    '/maplibre-worker.mjs': 'node_modules/maplibre-gl/dist/maplibre-gl-worker.mjs',
  };
  return { modules: { '/page.js': page }, files };
}
