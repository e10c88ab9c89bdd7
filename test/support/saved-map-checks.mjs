import { offlineRequests } from '@fmtc/adapter-maplibre';
import { listTiles } from '@fmtc/core';
import { labelOf } from './moody-server.mjs';
import { assert } from './seeded.mjs';

// What must hold of a saved region that comes from `publisher.mjs`.

const jsonOf = ({ data }) => JSON.parse(new TextDecoder().decode(data));
const tilesOf = ({ region, minZoom, maxZoom }) => [...listTiles({ region, minZoom, maxZoom })];

/** The releases that a region holds. Throws unless it holds all that its own documents name, and of no other release. */
export async function wholeVersionOf(store, region, { isTolerated = () => false } = {}) {
  const provider = store.provider({ strategy: 'read', loadingStrategy: 'cacheOnly', recordHitsAndMisses: false });
  const { resources, layers } = region.target;
  const read = (ending) => {
    const { url, version } = resources.find((each) => each.url.endsWith(ending)) ?? {};
    assert(url, `${region.name} has no ${ending} in its plan`);
    return provider.getResource(url, { version }).catch(() => assert(false, `${region.name} lacks ${url}`));
  };
  const assertTiles = async (template, label) => {
    const layer = layers.find(({ source }) => source.urls[0] === template);
    assert(layer, `${region.name} has no layer for ${template}`);
    const entries = await store.readTiles(layer.source.id, tilesOf(region), { release: layer.release ?? null });
    for (const entry of entries) {
      assert(entry?.data, `${region.name} has a hole in ${template}`);
      assert(
        labelOf(entry.data) === label || isTolerated(labelOf(entry.data)),
        `${region.name} has ${labelOf(entry.data)} for ${label}`,
      );
    }
  };

  const styles = resources.filter(({ type }) => type === 'Style');
  if (styles.length === 0) return assertTiles(layers[0].source.urls[0], 'plain').then(() => ({}));
  const version = {};
  for (const { url } of styles) {
    const { name, sources, layers: drawn } = jsonOf(await read(url));
    const [base] = sources.base.tiles;
    const [hills] = jsonOf(await read('hills.json')).tiles;
    const [font] = drawn[1].layout['text-font'];
    const sprite = labelOf((await read(`${name}-sprite.png`)).data);
    const releaseIn = (text) => Number(/\d+/.exec(text)[0]);
    Object.assign(version, {
      base: releaseIn(base),
      hills: releaseIn(hills),
      font: releaseIn(font),
      sprite: releaseIn(sprite),
    });
    await assertTiles(base, `base ${version.base}`);
    await assertTiles(hills, `hills ${version.hills}`);
    await read(`${font}/0-255.pbf`);
    assert(sprite in jsonOf(await read(`${name}-sprite.json`)), `The halves of ${region.name}'s sprite differ`);
  }
  return version;
}

/** Loads a style as MapLibre would. Resolves to the function that asks for all that an area shows, and gives the labels. */
export async function openMap(provider, styleUrl) {
  let protocol;
  const maplibre = { addProtocol: (_name, load) => (protocol = load), removeProtocol() {} };
  const { transformRequest } = offlineRequests(maplibre, { provider });
  const load = async (url, kind, type = 'arrayBuffer') =>
    (await protocol({ ...transformRequest(url, kind), type }, new AbortController())).data;
  const labelAt = async (url, kind) => labelOf(new Uint8Array(await load(url, kind)));

  const style = await load(styleUrl, 'Style', 'json');
  const hills = await load(style.sources.hills.url, 'Source', 'json');
  const icons = await load(`${style.sprite}.json`, 'SpriteJSON', 'json');
  assert((await labelAt(`${style.sprite}.png`, 'SpriteImage')) in icons, "The halves of a map's sprite differ");
  return async (area) => {
    const font = style.glyphs.replace('{fontstack}', style.layers[1].layout['text-font']).replace('{range}', '0-255');
    const urls = [style.sources.base, hills].flatMap(({ tiles: [template] }) =>
      tilesOf(area).map((tile) => template.replace(/\{(\w)\}/g, (_all, name) => tile[name])),
    );
    const labels = [await labelAt(font, 'Glyphs')];
    for (const url of urls) labels.push(await labelAt(url, 'Tile'));
    return [...new Set(labels)].sort();
  };
}
