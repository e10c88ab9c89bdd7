import type { Style } from '@fmtc/styles';
import type { Map as MapLibreMap } from 'maplibre-gl';

interface GeoJsonInternals {
  /** Its URL until that has loaded: as text before MapLibre 5.13, and as `url` since. */
  _data?: string | { url?: string };
  _options?: { data?: unknown };
}

const urlIn = (data: GeoJsonInternals['_data']): string | undefined => (typeof data === 'string' ? data : data?.url);

/**
 * Once MapLibre has loaded a GeoJSON source, `getStyle` gives its features in place of its URL. The function that this
 * returns puts the URLs back.
 */
export function trackDataUrls(map: MapLibreMap): (style: Style) => Style {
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
  return (style) => {
    const sources = Object.entries(style.sources).map(([name, spec]) => {
      const url = urls.has(name) ? urls.get(name) : internalsOf(name)?._options?.data;
      return [name, spec.type === 'geojson' && typeof url === 'string' ? { ...spec, data: url } : spec];
    });
    return { ...style, sources: Object.fromEntries(sources) };
  };
}
