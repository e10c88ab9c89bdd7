import { Map as MapLibreMap, NavigationControl } from './maplibre-gl.mjs';

const select = document.getElementById('store');
const address = document.getElementById('address');
const getJson = async (url) => (await fetch(url)).json();

/** An attribution is HTML from whoever made the tiles. Only its words are shown. */
function wordsOnly(html = '') {
  const text = document.createElement('span');
  text.textContent = new DOMParser().parseFromString(html, 'text/html').body.textContent;
  return text.innerHTML;
}

/** With no style to go by, each layer of a vector tile gets a colour of its own. */
function vectorLayers({ id }, index) {
  const color = `hsl(${(200 + index * 137) % 360}, 45%, 45%)`;
  const layer = (type, paint) => ({ id: `${type} ${id}`, type, source: 'tiles', 'source-layer': id, paint });
  return [
    { ...layer('fill', { 'fill-color': color, 'fill-opacity': 0.25 }), filter: ['==', '$type', 'Polygon'] },
    { ...layer('line', { 'line-color': color }), filter: ['==', '$type', 'LineString'] },
    { ...layer('circle', { 'circle-color': color, 'circle-radius': 3 }), filter: ['==', '$type', 'Point'] },
  ];
}

function styleFor({ tiles, minzoom, maxzoom, bounds, attribution, format, tileSize = 256, vector_layers: layers }) {
  const source = { tiles, minzoom, maxzoom, bounds, attribution };
  const isVector = format === 'pbf' || format === 'mlt';
  return {
    version: 8,
    metadata: { 'fmtc:bounds': bounds },
    sources: {
      tiles: isVector
        ? { ...source, type: 'vector', encoding: format === 'mlt' ? 'mlt' : 'mvt' }
        : { ...source, type: 'raster', tileSize },
    },
    layers: isVector ? layers.flatMap(vectorLayers) : [{ id: 'tiles', type: 'raster', source: 'tiles' }],
  };
}

let map;

async function show({ kind, url, document: documentUrl, focus }) {
  const found = await getJson(documentUrl);
  const style = kind === 'style' ? found : styleFor(found);
  const sources = Object.values(style.sources);
  for (const source of sources) source.attribution = wordsOnly(source.attribution);
  address.textContent = url;
  map?.remove();
  map = new MapLibreMap({
    container: 'map',
    style,
    bounds: focus ?? style.metadata?.['fmtc:bounds'],
    fitBoundsOptions: { padding: 40 },
  });
  map.addControl(new NavigationControl());
  // Between two zooms pictures are blurred, and below its first zoom a source shows nothing.
  map.setZoom(Math.max(Math.floor(map.getZoom()), Math.min(22, ...sources.map(({ minzoom = 0 }) => minzoom))));
  map.once('idle', () => document.body.setAttribute('data-ready', ''));
}

const listings = await getJson('_fmtc/catalog.json');
select.append(...listings.map(({ title }) => new Option(title)));
select.addEventListener('change', () => show(listings[select.selectedIndex]));
if (listings.length > 0) await show(listings[0]);
else address.textContent = 'Nothing has been downloaded yet. See: fmtc download --help';
