import type { Style } from '@fmtc/styles';
import type { Map as MapLibreMap } from 'maplibre-gl';

interface GeoJsonInternals {
  /** Its URL until that has loaded: as text before MapLibre 5.13, and as `url` since. */
  _data?: string | { url?: string };
  _options?: { data?: unknown };
}

const urlIn = (data: GeoJsonInternals['_data']): string | undefined => (typeof data === 'string' ? data : data?.url);

export interface DataUrls {
  /** Nothing for a source whose features the app has given. */
  of(source: string): string | undefined;
  /** Puts the URLs back into what `getStyle` gave. */
  restore(style: Style): Style;
}

/** Once MapLibre has loaded a GeoJSON source, `getStyle` gives its features in place of its URL. This keeps the URLs. */
export function trackDataUrls(map: MapLibreMap): DataUrls {
  const urls = new Map<string, string | undefined>();
  const internalsOf = (name: string): GeoJsonInternals | undefined =>
    map.getSource(name) as GeoJsonInternals | undefined;
  map.on('sourcedataloading', ({ sourceId, tile }) => {
    if (tile) return;
    // A source's first load begins before the map has it.
    const source = internalsOf(sourceId);
    if (source) urls.set(sourceId, urlIn(source._data));
    else urls.delete(sourceId);
  });
  const of = (name: string): string | undefined => {
    const url = urls.has(name) ? urls.get(name) : internalsOf(name)?._options?.data;
    return typeof url === 'string' ? url : undefined;
  };
  const restore = (style: Style): Style => {
    const sources = Object.entries(style.sources).map(([name, spec]) => {
      const url = spec.type === 'geojson' ? of(name) : undefined;
      return [name, url === undefined ? spec : { ...spec, data: url }];
    });
    return { ...style, sources: Object.fromEntries(sources) };
  };
  return { of, restore };
}
