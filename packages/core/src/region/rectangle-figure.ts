import { snap, worldX, worldY } from './mercator.ts';
import type { Bounds } from './region.ts';
import type { Cutter, Figure } from './sweep.ts';

/** One figure, or none if the bounds have no area on the map. */
export function rectangleFigures([west, south, east, north]: Bounds): Figure[] {
  const unwrappedEast = east >= west ? east : east + 360 * Math.ceil((west - east) / 360);
  const [left, right] = [snap(worldX(west)), snap(worldX(unwrappedEast))];
  const [top, bottom] = [snap(worldY(north)), snap(worldY(south))];
  if (left === right || top === bottom) return [];
  const cutter: Cutter = { bottom, isUniform: true, cut: (_row, spans) => spans.add(left, right) };
  return [{ top, bottom, left, right, cutter: () => cutter }];
}
