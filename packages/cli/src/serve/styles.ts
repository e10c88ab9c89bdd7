import { type StyleSource, styleSource } from '@fmtc/adapter-maplibre';
import type { Store } from '@fmtc/core';
import { typedFields } from '@fmtc/core/internal';
import type { ServedStore, StoredStyle } from './served-store.ts';
import { tileJsonOf } from './tile-json.ts';

/** The name under which a store's style is served: the first is style.json. */
export function styleFileName(index: number): string {
  return index === 0 ? 'style.json' : `style-${index + 1}.json`;
}

export async function storedStyles(store: Store, { provider }: Pick<ServedStore, 'provider'>): Promise<StoredStyle[]> {
  const styles: StoredStyle[] = [];
  for await (const entry of store.entries('resources')) {
    if (entry.type !== 'resource' || !entry.contentType?.includes('json') || !URL.canParse(entry.url)) continue;
    try {
      const style = JSON.parse(new TextDecoder().decode((await provider.getResource(entry.url)).data));
      if (style.sources && Array.isArray(style.layers)) styles.push({ url: entry.url, style });
    } catch {
      // A resource that cannot be read is no style to serve, and must not keep the store's tiles from being served.
    }
  }
  return styles.sort((a, b) => (a.url < b.url ? -1 : 1));
}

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
  const localSource = async (spec: StyleSource): Promise<StyleSource> => {
    if (spec.type === 'geojson') return typeof spec.data === 'string' ? { ...spec, data: local(spec.data) } : spec;
    if (spec.type === 'image') return { ...spec, url: spec.url && local(spec.url) };
    for (const pixelRatio of [1, 2]) {
      const source = await styleSource(spec, { provider: served.provider, styleUrl, pixelRatio }).catch(
        () => undefined,
      );
      const layer = served.layers.find((each) => each.source.id === source?.id);
      if (!layer) continue;
      const { tiles, minzoom, maxzoom, attribution, tileSize, bounds: held } = tileJsonOf(layer, origin);
      bounds ??= held;
      const { encoding, redFactor, greenFactor, blueFactor, baseShift } = typedFields(layer.source.metadata);
      const terrain = { encoding, redFactor, greenFactor, blueFactor, baseShift };
      return { ...terrain, ...spec, url: undefined, scheme: undefined, tiles, minzoom, maxzoom, attribution, tileSize };
    }
    // Nothing of it was saved, and its own server must not be asked.
    return { ...spec, url: undefined, tiles: [`${origin}/${encodeURIComponent(store)}/-/{z}/{x}/{y}`] };
  };
  const sources = await Promise.all(
    Object.entries(style.sources).map(async ([name, spec]) => [name, await localSource(spec)]),
  );
  const { sprite, glyphs } = style;
  return {
    ...style,
    metadata: { ...(style as { metadata?: object }).metadata, 'fmtc:bounds': bounds },
    sources: Object.fromEntries(sources),
    sprite: Array.isArray(sprite) ? sprite.map((each) => ({ ...each, url: local(each.url) })) : sprite && local(sprite),
    glyphs: glyphs && local(glyphs),
  };
}
