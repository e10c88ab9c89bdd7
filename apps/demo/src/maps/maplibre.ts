import { downloadTarget, offlineMap, offlineMapsControl } from '@fmtc/adapter-maplibre';
import type { Bounds } from '@fmtc/core';
import type { FeatureCollection } from 'geojson';
import * as maplibregl from 'maplibre-gl';
import 'maplibre-gl/dist/maplibre-gl.css';
import workerUrl from 'maplibre-gl/dist/maplibre-gl-worker.mjs?worker&url';
import { ATTRIBUTION, MAX_ZOOM, RASTER_URL, STYLE_URL } from '../config.ts';
import type { MapSetup, MapView } from './map-view.ts';

maplibregl.setWorkerUrl(workerUrl);

const NO_STYLE = 'No vector map has been saved, and it cannot be loaded now. Go online, or choose another map.';

const RASTER_STYLE: maplibregl.StyleSpecification = {
  version: 8,
  sources: {
    tiles: { type: 'raster', tiles: [RASTER_URL], tileSize: 256, maxzoom: MAX_ZOOM, attribution: ATTRIBUTION },
  },
  layers: [{ id: 'tiles', type: 'raster', source: 'tiles' }],
};

/** MapLibre counts zoom in 512-pixel tiles, so its zooms are one lower than the app's. */
export function open(
  { container, provider, panel, camera, onMove, onBusy, onPointer }: MapSetup,
  isVector: boolean,
): MapView {
  const style = isVector ? STYLE_URL : RASTER_STYLE;
  const map = offlineMap(maplibregl, {
    provider,
    container,
    style,
    center: camera.center,
    zoom: camera.zoom - 1,
    maxZoom: MAX_ZOOM - 1,
    doubleClickZoom: false,
  });
  map.addControl(new maplibregl.NavigationControl({ showCompass: false }), 'top-left');
  map.addControl(offlineMapsControl(panel));

  let shapes: FeatureCollection = { type: 'FeatureCollection', features: [] };
  map.on('style.load', () => {
    const color: maplibregl.ExpressionSpecification = ['get', 'color'];
    map.addSource('shapes', { type: 'geojson', data: shapes });
    map.addLayer({
      id: 'fill',
      type: 'fill',
      source: 'shapes',
      filter: ['==', '$type', 'Polygon'],
      paint: { 'fill-color': color, 'fill-opacity': 0.15 },
    });
    map.addLayer({ id: 'line', type: 'line', source: 'shapes', paint: { 'line-color': color, 'line-width': 2 } });
    map.addLayer({
      id: 'point',
      type: 'circle',
      source: 'shapes',
      filter: ['==', '$type', 'Point'],
      paint: { 'circle-color': color },
    });
  });
  // Offline, tiles that fail are to be expected. A style that fails leaves nothing to show.
  map.on('error', () => {
    if (map.getStyle() || container.querySelector('.absent')) return;
    container.append(
      Object.assign(document.createElement('p'), { className: 'absent', role: 'alert', textContent: NO_STYLE }),
    );
    onBusy(false);
  });
  map.on('dataloading', () => onBusy(true));
  map.on('idle', () => onBusy(false));
  map.on('moveend', () => onMove({ center: map.getCenter().toArray(), zoom: map.getZoom() + 1 }));
  for (const type of ['click', 'mousemove'] as const)
    map.on(type, ({ lngLat }) => onPointer(lngLat.toArray(), type === 'click'));
  return {
    bounds: () => map.getBounds().toArray().flat() as Bounds,
    fit: (bounds) => void map.fitBounds(bounds, { padding: 30, animate: false }),
    show(features) {
      shapes = features;
      map.getSource<maplibregl.GeoJSONSource>('shapes')?.setData(features);
    },
    downloadTarget: ({ region, maxZoom }) =>
      downloadTarget(map, { region, minZoom: 0, maxZoom: Math.max(0, maxZoom - 1) }),
    remove: () => map.remove(),
  };
}
