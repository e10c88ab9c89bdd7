import {
  type Area,
  countTiles,
  type DownloadTarget,
  FmtcError,
  multi,
  type Region,
  rectangle,
  type TileCoords,
  type TileSource,
} from '@fmtc/core';
import type { Style, StyleSource, StyleTargetOptions } from '@fmtc/styles';
import { fontStacksOf, type GlyphOptions, targetOf } from '@fmtc/styles/internal';
import type { CoveringTilesOptions, Map as MapLibreMap } from 'maplibre-gl';
import { attachmentOf, type MapHandle, mapOf } from './offline-map.ts';

export interface ViewOptions extends GlyphOptions, Pick<StyleTargetOptions, 'leaveOut' | 'includeSources'> {}

/** The tiles that MapLibre picks of a source for the present camera. */
function tilesShown(map: MapLibreMap, name: string, { type }: StyleSource, { info }: TileSource): TileCoords[] {
  const { tileSize = 512, minZoom: minzoom = 0, maxZoom: maxzoom = 22 } = info;
  const { calculateTileZoom } = map.getSource(name) ?? {};
  const ways = [{ tileSize: type === 'vector' ? 512 : tileSize, roundZoom: type !== 'vector' }];
  if (map.getTerrain()?.source === name) ways.push({ tileSize: tileSize * 2, roundZoom: false });
  return ways.flatMap((way) => {
    const options = { ...way, minzoom, maxzoom, calculateTileZoom, terrain: map.terrain } as CoveringTilesOptions;
    return map.coveringTiles?.(options).map(({ canonical }) => canonical) ?? [];
  });
}

/** A speck inside a tile, which brings that tile and its ancestors into a region, and one tile at each deeper zoom. */
function speckIn({ z, x, y }: TileCoords): Region {
  const lng = (part: number): number => ((x + part) / 2 ** z) * 360 - 180;
  const lat = (part: number): number =>
    (Math.atan(Math.sinh(Math.PI * (1 - (2 * (y + part)) / 2 ** z))) * 180) / Math.PI;
  const [west, north] = [lng(1 / 3), lat(1 / 3)];
  return rectangle([west, north - 1e-7, west + 1e-7, north]);
}

/** The fonts that only the map's present global state tells. */
function stacksOfState(map: MapLibreMap, style: Style): string[][] {
  const present = Object.entries(map.getGlobalState?.() ?? {}).map(([name, value]) => [name, { default: value }]);
  const known = fontStacksOf(style);
  const stacks = fontStacksOf({ ...style, state: Object.fromEntries(present) });
  return stacks.filter((stack) => !known.includes(stack)).map((stack) => stack.split(','));
}

function boundsOf(map: MapLibreMap): Region {
  const [west = 0, south = 0, east = 0, north = 0] = map.getBounds().toArray().flat();
  const wrap = (lng: number): number => lng - 360 * Math.round(lng / 360);
  const [left, right] = east - west >= 360 ? [-180, 180] : [wrap(west), wrap(east)];
  return rectangle([left, south, right, north]);
}

/**
 * All that a map needs over an area, with the sources and layers that it has now. Zooms are the map's own; by default
 * the area is what the map shows. It waits for the map's style, and rejects if that fails or the map is removed.
 */
export async function downloadTarget(
  handle: MapHandle,
  options: Partial<Area> & ViewOptions = {},
): Promise<DownloadTarget> {
  const map = mapOf(handle);
  const attachment = attachmentOf(map);
  if (!attachment)
    throw new FmtcError('INVALID_ARGUMENT', 'The map must come from offlineMap, or be attached to offlineRequests.');
  await attachment.untilStyled();
  const zoom = Math.max(0, map.getZoom());
  const { minZoom = Math.min(zoom, options.maxZoom ?? zoom), maxZoom = Math.max(zoom, minZoom) } = options;
  const isView = !options.region && minZoom <= zoom && zoom <= maxZoom;
  // The bounds leave out what MapLibre loads around a globe's rim, behind hills and near the horizon.
  const shown = new Map<string, TileCoords>();
  const style = attachment.dataUrls.restore({ ...map.getStyle(), projection: map.getProjection?.() } as Style);
  const target = await targetOf({
    ...attachment.router.access,
    ...options,
    style,
    fontStacks: [...(options.fontStacks ?? []), ...stacksOfState(map, style)],
    region: options.region ?? boundsOf(map),
    // A tilted map takes its distance from lower zooms.
    minZoom: map.getPitch() > 0 && (isView || options.minZoom === undefined) ? 0 : minZoom,
    maxZoom,
    pixelRatio: map.getPixelRatio(),
    deepestZoomOf(name, spec, source) {
      const tiles = isView ? tilesShown(map, name, spec, source) : [];
      for (const tile of tiles) shown.set(`${tile.z}/${tile.x}/${tile.y}`, tile);
      return Math.max(0, ...tiles.map(({ z }) => z));
    },
  });
  const countAt = (z: number, region: Region): number => countTiles({ region, minZoom: z, maxZoom: z });
  const specks = [...shown.values()].flatMap((tile) => {
    const speck = speckIn(tile);
    return countAt(tile.z, multi([target.region, speck])) > countAt(tile.z, target.region) ? [speck] : [];
  });
  return specks.length > 0 ? { ...target, region: multi([target.region, ...specks]) } : target;
}
