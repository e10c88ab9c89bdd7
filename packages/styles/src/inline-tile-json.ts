import type { StyleSource } from './style.ts';

/** Those of a TileJSON that a style's source takes, unless it has its own. */
const SOURCE_FIELDS = 'attribution tileSize encoding redFactor greenFactor blueFactor baseShift sparse'.split(' ');

/** The TileJSON is written into the entry. Given its address, MapLibre would report each layer that it does not list. */
export function withTileJson(spec: StyleSource, tileJson: object): StyleSource {
  const { tiles, minzoom, maxzoom, bounds, ...described } = tileJson as StyleSource & Record<string, unknown>;
  const defaults = Object.entries(described).filter(([field]) => SOURCE_FIELDS.includes(field));
  return {
    ...Object.fromEntries(defaults),
    ...spec,
    url: undefined,
    scheme: undefined,
    tiles,
    minzoom,
    maxzoom,
    bounds,
  };
}
