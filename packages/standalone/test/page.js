// A page with no bundler, as an app would write it. Its query names the library, the tiles, any catalog, and whether
// downloads run in a worker.

const query = Object.fromEntries(new URLSearchParams(location.search));
const MAPS = {
  leaflet(provider, options) {
    const map = L.map('map').setView([46.8, 8.2], 4);
    FMTC.offlineTileLayer(query.tiles, { provider }).addTo(map);
    const control = FMTC.offlineMapsControl(options).addTo(map);
    return {
      showPosition(lng, lat) {
        L.circleMarker([lat, lng]).addTo(map);
        map.setView([lat, lng], 4, { animate: false });
      },
      goTo: (lng, lat, zoom) => void map.setView([lat, lng], zoom, { animate: false }),
      longitude: () => map.getCenter().lng,
      removeControl: () => void control.remove(),
    };
  },
  maplibre(provider, options) {
    const style = query.style ?? {
      version: 8,
      sources: { tiles: { type: 'raster', tiles: [query.tiles], tileSize: 256 } },
      layers: [{ id: 'tiles', type: 'raster', source: 'tiles' }],
    };
    const map = FMTC.offlineMap(maplibregl, { container: 'map', style, center: [8.2, 46.8], zoom: 3, provider });
    const control = FMTC.offlineMapsControl(options);
    map.addControl(control);
    return {
      showPosition(lng, lat) {
        const data = { type: 'Point', coordinates: [lng, lat] };
        if (map.getSource('position')) map.getSource('position').setData(data);
        else map.addSource('position', { type: 'geojson', data });
        map.jumpTo({ center: [lng, lat] });
      },
      goTo: (lng, lat, zoom) => void map.jumpTo({ center: [lng, lat], zoom: zoom - 1 }),
      longitude: () => map.getCenter().lng,
      removeControl: () => void map.removeControl(control),
    };
  },
  openlayers(provider, options) {
    const view = new ol.View({ center: ol.proj.fromLonLat([8.2, 46.8]), zoom: 4 });
    const positions = new ol.source.Vector();
    const layers = [
      new ol.layer.Tile({ source: new FMTC.OfflineXYZ({ url: query.tiles, provider }) }),
      new ol.layer.Vector({ source: positions }),
    ];
    const map = new ol.Map({ target: 'map', view, layers });
    const control = FMTC.offlineMapsControl(options);
    map.addControl(control);
    return {
      showPosition(lng, lat) {
        const position = ol.proj.fromLonLat([lng, lat]);
        positions.addFeature(new ol.Feature(new ol.geom.Point(position)));
        view.setCenter(position);
      },
      goTo(lng, lat, zoom) {
        view.setCenter(ol.proj.fromLonLat([lng, lat]));
        view.setZoom(zoom);
      },
      longitude: () => ol.proj.toLonLat(view.getCenter())[0],
      removeControl: () => void map.removeControl(control),
    };
  },
};

async function main() {
  const violations = [];
  document.addEventListener('securitypolicyviolation', ({ violatedDirective }) => violations.push(violatedDirective));
  const root = await FMTC.openRoot({ backend: FMTC.indexedDbBackend(), autoResume: !query.worker, onError() {} });
  const store = await root.createStore('maps');
  // A test may keep the panel's first reading of the store waiting.
  const { exists } = store;
  store.exists = () => Promise.resolve(window.storeIsSlow?.promise).then(exists);
  const catalog = query.catalog && (() => FMTC.openCatalog(root, query.catalog));
  const downloads = query.worker && FMTC.connectDownloads(new Worker('/worker.js'));
  const options = { store, catalog, downloads, downloadOptions: { retries: 0 }, ...JSON.parse(query.options ?? '{}') };
  window.lib = { root, store, violations, ...MAPS[query.library](store.provider({ strategy: 'read' }), options) };
}

main();
