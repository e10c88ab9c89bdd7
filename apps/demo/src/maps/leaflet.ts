import { offlineMapsControl, offlineTileLayer } from '@fmtc/adapter-leaflet';
import type { Bounds } from '@fmtc/core';
import * as L from 'leaflet';
import 'leaflet/dist/leaflet.css';
import { ATTRIBUTION, MAX_ZOOM, RASTER_URL } from '../config.ts';
import type { MapSetup, MapView } from './map-view.ts';

export function open({ container, provider, panel, camera, onMove, onBusy, onPointer }: MapSetup): MapView {
  const map = L.map(container, { doubleClickZoom: false }).setView([camera.center[1], camera.center[0]], camera.zoom);
  const tiles = offlineTileLayer(RASTER_URL, { provider, attribution: ATTRIBUTION, maxZoom: MAX_ZOOM }).addTo(map);
  offlineMapsControl(panel).addTo(map);
  const shapes = L.geoJSON(undefined, {
    interactive: false,
    style: (feature) => ({ color: feature?.properties.color, weight: 2, fillOpacity: 0.15 }),
    pointToLayer: (_feature, position) => L.circleMarker(position, { radius: 4, interactive: false }),
  }).addTo(map);

  tiles.on({ loading: () => onBusy(true), load: () => onBusy(false) });
  map.on('moveend', () => onMove({ center: [map.getCenter().lng, map.getCenter().lat], zoom: map.getZoom() }));
  for (const type of ['click', 'mousemove'] as const)
    map.on(type, ({ latlng }) => onPointer([latlng.lng, latlng.lat], type === 'click'));
  return {
    bounds: () => map.getBounds().toBBoxString().split(',').map(Number) as Bounds,
    fit: ([west, south, east, north]) =>
      void map.fitBounds(
        [
          [south, west],
          [north, east],
        ],
        { padding: [30, 30] },
      ),
    show: (features) => void shapes.clearLayers().addData(features),
    downloadTarget: (area) => tiles.downloadTarget(area),
    remove: () => void map.remove().off(),
  };
}
