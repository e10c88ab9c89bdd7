import { OfflineXYZ, offlineMapsControl } from '@fmtc/adapter-openlayers';
import type { Bounds, Position } from '@fmtc/core';
import { defaults as defaultControls } from 'ol/control/defaults.js';
import GeoJSON from 'ol/format/GeoJSON.js';
import { defaults as defaultInteractions } from 'ol/interaction/defaults.js';
import TileLayer from 'ol/layer/Tile.js';
import VectorLayer from 'ol/layer/Vector.js';
import OlMap from 'ol/Map.js';
import 'ol/ol.css';
import { fromLonLat, transform, transformExtent } from 'ol/proj.js';
import VectorSource from 'ol/source/Vector.js';
import View from 'ol/View.js';
import { ATTRIBUTION, MAX_ZOOM, RASTER_URL } from '../config.ts';
import type { MapSetup, MapView } from './map-view.ts';

/** Unlike `toLonLat`, it goes on past 180°, so that a shape across that line stays small. */
const positionOf = (coordinate: number[]): Position => transform(coordinate, 'EPSG:3857', 'EPSG:4326') as Position;

export function open({ container, provider, panel, camera, onMove, onBusy, onPointer }: MapSetup): MapView {
  const tiles = new OfflineXYZ({ provider, url: RASTER_URL, attributions: ATTRIBUTION, maxZoom: MAX_ZOOM });
  const shapes = new VectorSource();
  const color = ['get', 'color'];
  const view = new View({ center: fromLonLat(camera.center), zoom: camera.zoom, maxZoom: MAX_ZOOM });
  container.tabIndex = 0;
  const map = new OlMap({
    target: container,
    view,
    controls: defaultControls({ attributionOptions: { collapsible: false } }),
    interactions: defaultInteractions({ doubleClickZoom: false }),
    layers: [
      new TileLayer({ source: tiles }),
      new VectorLayer({ source: shapes, style: { 'fill-color': color }, opacity: 0.15 }),
      new VectorLayer({
        source: shapes,
        style: { 'stroke-color': color, 'stroke-width': 2, 'circle-radius': 4, 'circle-fill-color': color },
      }),
    ],
  });
  const control = offlineMapsControl(panel);
  map.addControl(control);

  map.on('loadstart', () => onBusy(true));
  map.on('rendercomplete', () => onBusy(false));
  map.on('moveend', () => onMove({ center: positionOf(view.getCenter() ?? [0, 0]), zoom: view.getZoom() ?? 0 }));
  for (const type of ['click', 'pointermove'] as const)
    map.on(type, ({ coordinate }) => onPointer(positionOf(coordinate), type === 'click'));
  return {
    bounds: () => transformExtent(view.calculateExtent(), 'EPSG:3857', 'EPSG:4326') as Bounds,
    fit: (bounds) => view.fit(transformExtent(bounds, 'EPSG:4326', 'EPSG:3857'), { padding: [30, 30, 30, 30] }),
    show(features) {
      shapes.clear();
      shapes.addFeatures(new GeoJSON({ featureProjection: 'EPSG:3857' }).readFeatures(features));
    },
    downloadTarget: (area) => tiles.downloadTarget(map, area),
    remove() {
      map.removeControl(control);
      map.dispose();
      tiles.dispose();
    },
  };
}
