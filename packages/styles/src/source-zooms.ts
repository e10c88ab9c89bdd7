import { type Area, FmtcError, type SourceZooms, type TileSource } from '@fmtc/core';
import type { Style, StyleSource } from './style.ts';

const MAX_ZOOM = 24;
/** MapLibre's own default for a source. */
const DEFAULT_SOURCE_MAX_ZOOM = 22;
/** How many zooms up MapLibre looks for an ancestor of a tile that a sparse source lacks. */
const ANCESTOR_ZOOMS = 10;
/** These show the tiles of Web Mercator, as does any expression. Any other projection has a grid of its own. */
const ON_WEB_MERCATOR = ['mercator', 'globe', 'vertical-perspective'];

/** The zooms of a source that a map reads between two zooms of its own. */
export function zoomsFor(
  { type }: StyleSource,
  source: TileSource,
  { minZoom, maxZoom }: Area,
): SourceZooms & { maxZoom: number } {
  const { tileSize = 512, maxZoom: last = DEFAULT_SOURCE_MAX_ZOOM, metadata } = source.info;
  const at = (zoom: number): number => {
    const exact = type === 'vector' ? Math.floor(zoom) : Math.round(zoom + Math.log2(512 / tileSize));
    return Math.max(0, Math.min(exact, last, MAX_ZOOM));
  };
  // Terrain reads elevation one zoom below the map's, and a small map can zoom out past 0.
  const lowest = minZoom === 0 ? 0 : at(type === 'raster-dem' ? minZoom - 2 : minZoom);
  return {
    source,
    minZoom: metadata?.sparse === 'true' ? Math.max(0, lowest - ANCESTOR_ZOOMS) : lowest,
    maxZoom: at(maxZoom),
  };
}

/** On a globe or over terrain, a map takes the edges of its view from any lower zoom. */
export function mixesZooms({ projection, terrain }: Style): boolean {
  return !!terrain || (projection?.type ?? 'mercator') !== 'mercator';
}

export function assertWebMercator({ projection }: Style): void {
  const type = projection?.type;
  if (typeof type !== 'string' || ON_WEB_MERCATOR.includes(type)) return;
  throw new FmtcError(
    'UNSUPPORTED_GRID',
    `The style's projection ${JSON.stringify(type.slice(0, 80))} has a tile grid of its own, so an area would be cut in the wrong place. Its tiles can be cached by browsing.`,
  );
}
