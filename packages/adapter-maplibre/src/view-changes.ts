import type { Map as MapLibreMap, MapSourceDataEvent } from 'maplibre-gl';
import { attachmentOf } from './offline-map.ts';

/** Calls `listener` when the view or the sources may have changed, until the function that it returns is called. */
export function onViewChange(map: MapLibreMap, listener: () => void): () => void {
  const loaded = new WeakSet<object>();
  const onSource = ({ sourceDataType, sourceId }: MapSourceDataEvent): void => {
    if (sourceDataType !== 'metadata') return;
    const source = map.getSource(sourceId);
    // MapLibre tells of every setData, which an app may call at each frame. Features in the page need no download.
    if (source?.type === 'geojson' && loaded.has(source) && !attachmentOf(map)?.dataUrls.of(sourceId)) return;
    if (source) loaded.add(source);
    listener();
  };
  const subscriptions = [map.on('moveend', listener), map.on('sourcedata', onSource)];
  return () => {
    for (const subscription of subscriptions) subscription.unsubscribe();
  };
}
