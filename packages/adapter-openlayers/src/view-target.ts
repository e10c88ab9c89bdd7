import { regionAround } from '@fmtc/adapter-shared';
import { type Area, type DownloadTarget, FmtcError, type Region, rectangle, regionBounds } from '@fmtc/core';
import { getForViewAndSize } from 'ol/extent.js';
import type OlMap from 'ol/Map.js';
import { clamp } from 'ol/math.js';
import { equivalent, type Projection, transform, transformExtent } from 'ol/proj.js';
import { calculateSourceResolution } from 'ol/reproj.js';
import type OlTileSource from 'ol/source/Tile.js';
import VectorTile from 'ol/source/VectorTile.js';
import type { Binding } from './binding.ts';
import { webMercator } from './grid.ts';

const MAX_ZOOM = 24;

export function checkMap(map: OlMap): void {
  if (!map?.getView) throw new FmtcError('INVALID_ARGUMENT', 'downloadTarget takes the map first, then the area.');
}

function noView(): never {
  throw new FmtcError('INVALID_ARGUMENT', 'The map has no view or no size yet. Give region, minZoom and maxZoom.');
}

function viewRegion(map: OlMap): Region {
  const size = map.getSize();
  if (!size?.[0] || !size[1] || !map.getView().isDef()) noView();
  // Unlike calculateExtent, this takes in what lies under the view's padding.
  const { center, resolution, rotation, projection } = map.getView().getState();
  const extent = getForViewAndSize(center, resolution, rotation, size);
  const [x = 0, y = 0, maxX = 0, maxY = 0] = extent;
  if (!equivalent(projection, webMercator()))
    return regionAround((u, v) => transform([x + (maxX - x) * u, y + (maxY - y) * v], projection, 'EPSG:4326'));
  const [west = 0, south = 0, east = 0, north = 0] = transformExtent(extent, projection, 'EPSG:4326', 8);
  const wrap = (lng: number): number => lng - 360 * Math.round(lng / 360);
  const [left, right] = east - west >= 360 ? [-180, 180] : [wrap(west), wrap(east)];
  return rectangle([left, clamp(south, -90, 90), right, clamp(north, -90, 90)]);
}

/** The zooms of its own grid that a source reads for a view's resolution. Reprojected, they vary over a region. */
function zoomsAt(owner: OlTileSource, resolution: number, projection: Projection, region: Region): number[] {
  const drawn = owner.getTileGridForProjection(projection);
  const z = drawn.getZForResolution(resolution, owner.zDirection);
  const own = owner.getProjection() ?? projection;
  const grid = owner.getTileGrid() ?? owner.getTileGridForProjection(own);
  if (equivalent(own, projection)) return [Math.min(z, grid.getMaxZoom())];
  if (owner instanceof VectorTile) {
    const scale = (projection.getMetersPerUnit() ?? 1) / (own.getMetersPerUnit() ?? 1);
    return [grid.getZForResolution(drawn.getResolution(z) * scale, owner.zDirection)];
  }
  const [west, south, east, north] = regionBounds(region) ?? [0, 0, 0, 0];
  return [west, east].flatMap((lng) =>
    [south, clamp(0, south, north), north].map((lat) => {
      const point = transform([lng, clamp(lat, -85, 85)], 'EPSG:4326', projection);
      const center = drawn.getTileCoordCenter(drawn.getTileCoordForCoordAndZ(point, z));
      return grid.getZForResolution(calculateSourceResolution(own, projection, center, drawn.getResolution(z)));
    }),
  );
}

/** Turns an area in the zooms of a map's view into the tiles that a source asks for there. */
export function viewTarget(
  owner: OlTileSource,
  { source, shift }: Binding,
  map: OlMap,
  area: Partial<Area>,
): DownloadTarget {
  const view = map.getView();
  const present = (): number => view.getZoom() ?? noView();
  const from = area.minZoom ?? Math.min(present(), area.maxZoom ?? Infinity);
  const to = area.maxZoom ?? Math.max(present(), from);
  if (!(Number.isFinite(from) && Number.isFinite(to) && from <= to)) {
    throw new FmtcError('INVALID_ARGUMENT', `minZoom (${from}) and maxZoom (${to}) must be numbers, lowest first.`);
  }
  const { grid = 'EPSG:3857', matrixSet } = source.info;
  const highest = matrixSet ? 30 : MAX_ZOOM;
  // Such a view has no place on Earth, and core refuses the source whatever the region.
  if (grid !== 'EPSG:3857' && !matrixSet) {
    return { source, region: rectangle([0, 0, 0, 0]), minZoom: 0, maxZoom: 0 };
  }
  const region = area.region ?? viewRegion(map);
  const zooms = [from, to]
    // The way to a zoom and back can round a resolution to the other side of a tile zoom.
    .map((zoom) => (zoom === view.getZoom() && view.getResolution()) || view.getResolutionForZoom(zoom))
    .flatMap((resolution) => zoomsAt(owner, resolution, view.getProjection(), region))
    .map((z) => clamp(z + shift, 0, Math.min(source.info.maxZoom ?? highest, highest)));
  return { source, region, minZoom: Math.min(...zooms), maxZoom: Math.max(...zooms) };
}
