import { isLine, isPolygon, type Loose, mapLists } from './geometries.ts';
import { isBlank, refuse } from './refuse.ts';

/** A point at 0,0 is no part of a track that stays this many of its longest legs away. */
const FAR = 20;

const isAtZero = (point: unknown): boolean => Array.isArray(point) && point[0] === 0 && point[1] === 0;
const hasNoNumbers = (point: unknown): boolean =>
  Array.isArray(point) &&
  point.length >= 2 &&
  point.slice(0, 2).some((value) => (typeof value === 'number' ? Number.isNaN(value) : isBlank(value)));
const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`;

/** Whether the points at 0,0 are where a watch had no fix, and not a place that the line goes through. */
function staysFarFromZero(others: readonly unknown[], isRecorded: boolean): boolean {
  let nearest = Infinity;
  let longestLeg = 0;
  for (const [i, point] of others.entries()) {
    const [lng = 0, lat = 0] = Array.isArray(point) ? point : [];
    const before = others[i - 1];
    nearest = Math.min(nearest, Math.hypot(lng, lat));
    if (Array.isArray(before)) longestLeg = Math.max(longestLeg, Math.hypot(lng - before[0], lat - before[1]));
  }
  if (isRecorded) return others.length > 0 && nearest > 1;
  return others.length > 1 && nearest > Math.max(1, FAR * longestLeg);
}

/** Takes out the points that a device wrote while it had no fix. `isRecorded` is true of a format that devices write. */
export function dropPointsWithoutFix(geometries: readonly Loose[], isRecorded: boolean): string | undefined {
  let dropped = 0;
  let hasAny = geometries.some(isPolygon);
  for (const geometry of geometries.filter((each) => !isPolygon(each))) {
    mapLists(geometry, (points) => {
      const placed = points.some(hasNoNumbers) ? points.filter((point) => !hasNoNumbers(point)) : points;
      const others = isLine(geometry) && placed.some(isAtZero) ? placed.filter((point) => !isAtZero(point)) : placed;
      const kept = others !== placed && staysFarFromZero(others, isRecorded) ? others : placed;
      dropped += points.length - kept.length;
      hasAny ||= kept.length > 0;
      return kept;
    });
  }
  if (dropped > 0 && !hasAny) refuse('Each of its points has a coordinate that is empty or not a number.');
  return dropped > 0 ? `Left out ${counted(dropped, 'point')} with no fix: at 0,0, or with empty numbers.` : undefined;
}

/** A boundary often comes with the point of its label or its town hall, which has no area without a buffer. */
export function dropStrayPoints(geometries: readonly Loose[]): string | undefined {
  if (!geometries.some((each) => isPolygon(each) && Array.isArray(each.coordinates) && each.coordinates.length > 0))
    return undefined;
  let dropped = 0;
  for (const geometry of geometries.filter((each) => !isPolygon(each))) {
    mapLists(geometry, (points) => {
      // KML's points are read as lines of one position.
      if (isLine(geometry) && points.length > 1) return points;
      dropped += points.length;
      return [];
    });
  }
  return dropped > 0
    ? `Left out ${counted(dropped, 'point')} beside the polygons. To cover points too, give a buffer.`
    : undefined;
}
