import { typedFields } from '@fmtc/core/internal';
import type { StyleSource } from '@fmtc/styles';
import { hasTiles, heldSourceId, mapStyleUrls, type StoredStyle, withTileJson } from '@fmtc/styles/internal';
import type { ServedStore } from './served-store.ts';
import { tileJsonOf } from './tile-json.ts';

/** The resource that the last two segments of a `/STORE/resource/QUERY/ADDRESS` path name. */
export function resourceNamed([query = '', address = '']: string[]): string {
  return query === '-' ? address : `${address}?${query}`;
}

/** A stored style, with every URL in it pointing at this server. */
export async function localStyle(
  store: string,
  served: ServedStore,
  { url: styleUrl, style }: StoredStyle,
  origin: string,
): Promise<unknown> {
  const encode = (text: string): string =>
    encodeURIComponent(text).replace(/%(25)?7B(fontstack|range)%(25)?7D/g, '{$2}');
  // The query comes first, since MapLibre adds a sprite's extension at the end.
  const local = (url: string): string => {
    if (url.startsWith('data:') || !URL.canParse(url, styleUrl)) return url;
    const [address = '', query] = new URL(url, styleUrl).href.split(/\?(.*)/s);
    return `${origin}/${encodeURIComponent(store)}/resource/${query ? encode(query) : '-'}/${encode(address)}`;
  };
  let bounds: number[] | undefined;
  const withLocalTiles = async (spec: StyleSource): Promise<StyleSource> => {
    const sources = served.layers.map(({ source }) => source);
    const id = await heldSourceId(spec, { provider: served.provider, styleUrl }, sources);
    const layer = served.layers.find(({ source }) => source.id === id);
    if (layer) {
      const { tiles, minzoom, maxzoom, attribution, tileSize, bounds: held } = tileJsonOf(layer, origin);
      bounds ??= held;
      const tileJson = { ...typedFields(layer.source.metadata), tiles, minzoom, maxzoom, bounds: spec.bounds };
      return { ...withTileJson(spec, tileJson), attribution, tileSize } as StyleSource;
    }
    // Nothing of it was saved, and its own server must not be asked.
    return { ...spec, url: undefined, tiles: [`${origin}/${encodeURIComponent(store)}/-/{z}/{x}/{y}`] };
  };
  const copy = mapStyleUrls(style, ({ url }) => local(url));
  for (const [name, spec] of Object.entries(style.sources))
    if (hasTiles(spec)) copy.sources[name] = await withLocalTiles(spec);
  return { ...copy, metadata: { ...(style as { metadata?: object }).metadata, 'fmtc:bounds': bounds } };
}
