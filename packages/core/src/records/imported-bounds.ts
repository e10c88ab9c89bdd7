import type { Bounds } from '../region/region.ts';
import type { SourceInfo } from '../source/source-options.ts';

// The bounds of the tiles that imports have brought of a source. Released archives refuse a source with a new field, so they
// are kept in its metadata, under the name and in the form that MBTiles has for them.

const WORLD: Bounds = [-180, -90, 180, 90];

export function importedBoundsOf({ metadata }: SourceInfo): Bounds | undefined {
  const numbers = metadata?.bounds?.split(',').map(Number) ?? [];
  const [west = 0, south = 0, east = 0, north = 0] = numbers;
  const isSound = west >= -180 && west < east && east <= 180 && south >= -90 && south < north && north <= 90;
  return isSound ? [west, south, east, north] : undefined;
}

export function withImportedBounds(source: SourceInfo, bounds: Bounds | undefined): SourceInfo {
  const { bounds: before, ...others } = source.metadata ?? {};
  if (before === bounds) return source;
  const metadata = bounds ? { ...others, bounds: bounds.join() } : others;
  return { ...source, metadata: Object.keys(metadata).length > 0 ? metadata : undefined };
}

/** The bounds after a merge. Where only the new tiles have any, the held ones may lie anywhere. */
export function mergedBounds(held: SourceInfo, added: SourceInfo): Bounds | undefined {
  const own = importedBoundsOf(held);
  const other = importedBoundsOf(added);
  if (!own && !other) return undefined;
  if (!own || !other) return WORLD;
  return [
    Math.min(own[0], other[0]),
    Math.min(own[1], other[1]),
    Math.max(own[2], other[2]),
    Math.max(own[3], other[3]),
  ];
}
