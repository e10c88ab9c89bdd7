import { regionAround } from '@fmtc/adapter-shared';
import { type Area, type DownloadTarget, FmtcError, type Region, rectangle, type TileSource } from '@fmtc/core';
import type { Map as LeafletMap } from 'leaflet';
import { gridOf } from './grid.ts';
import type { LayerInternals } from './internals.ts';

const clamp = (value: number, min: number, max: number): number => Math.min(Math.max(value, min), max);

/** The view and one pixel around it, since Leaflet rounds the view when it picks tiles. */
function viewRegion(map: LeafletMap): Region {
  const pixels = map.getPixelBounds();
  const { lng: west, lat: south } = map.unproject(pixels.getBottomLeft().add([-1, 1]));
  const { lng: east, lat: north } = map.unproject(pixels.getTopRight().add([1, -1]));
  const wrap = (lng: number): number => lng - 360 * Math.round(lng / 360);
  const isWhole = east - west >= 360;
  return rectangle([isWhole ? -180 : wrap(west), south, isWhole ? 180 : wrap(east), north]);
}

/** Turns an area in map zooms into the tiles that a layer asks for there. */
export function viewTarget(layer: LayerInternals, source: TileSource, area: Partial<Area>): DownloadTarget {
  const map = (): LeafletMap => {
    if (layer._map) return layer._map;
    throw new FmtcError('INVALID_ARGUMENT', 'The layer is on no map. Add it, or give region, minZoom and maxZoom.');
  };
  const from = area.minZoom ?? Math.min(map().getZoom(), area.maxZoom ?? Infinity);
  const to = area.maxZoom ?? Math.max(map().getZoom(), from);
  if (!(Number.isFinite(from) && Number.isFinite(to) && from <= to)) {
    throw new FmtcError('INVALID_ARGUMENT', `minZoom (${from}) and maxZoom (${to}) must be numbers, lowest first.`);
  }
  const { minZoom = 0, maxZoom = Infinity } = layer.options;
  const { name, shift } = gridOf(layer);
  const tileZoom = (zoom: number): number =>
    clamp(layer._clampZoom(clamp(Math.round(zoom), minZoom, maxZoom)) + shift, 0, name ? 30 : 24);
  const isHidden = Math.round(to) < minZoom || Math.round(from) > maxZoom;
  const positionAt = (u: number, v: number): number[] => {
    const { x, y } = map().getSize();
    const { lng, lat } = map().containerPointToLatLng([u * x, v * y]);
    return [lng, lat];
  };
  // A plain image has no degrees, and core refuses its source whatever the region.
  const region =
    isHidden || (name && !source.info.matrixSet)
      ? rectangle([0, 0, 0, 0])
      : (area.region ?? (name ? regionAround(positionAt) : viewRegion(map())));
  return { source, region, minZoom: tileZoom(from), maxZoom: tileZoom(to) };
}
