import { Cap } from './cap.ts';
import { MEAN_EARTH_RADIUS, radiansAt, worldX, worldY, worldYOfRadians } from './mercator.ts';
import type { Position } from './region.ts';
import type { RowSpans } from './row-spans.ts';
import type { Cutter, Figure, Row } from './sweep.ts';

/**
 * The sides of a buffered leg curve on the map. They are followed by straight pieces that stray by this share of the
 * radius at most, and the radius is grown by as much, so that the cover errs only outwards.
 */
const TOLERANCE = 0.0005;
/** Circles this many radii apart leave notches shallower than the tolerance, and need no sides between them. */
const DENSE = 0.06;
/** A longer piece (in world units) could bend both ways and yet look straight at its middle. */
const LONGEST_PIECE = 1 / 256;

type Point = [x: number, y: number];
type Side = [from: Point, to: Point];

/** Two circles and the band between them. */
class Capsule implements Figure, Cutter {
  readonly isUniform = false;
  readonly top: number;
  readonly bottom: number;
  readonly left: number;
  readonly right: number;
  readonly #from: Cap;
  readonly #to: Cap;
  readonly #sides: Side[];

  constructor(from: Cap, to: Cap, sides: Side[]) {
    this.#from = from;
    this.#to = to;
    this.#sides = sides;
    this.top = Math.min(from.top, to.top);
    this.bottom = Math.max(from.bottom, to.bottom);
    this.left = Math.min(from.left, to.left);
    this.right = Math.max(from.right, to.right);
  }

  cutter(): Cutter {
    return this;
  }

  cut(row: Row, spans: RowSpans): void {
    if (spans.covers(this.left, this.right)) return;
    const fromReach = this.#from.halfWidth(row);
    const toReach = this.#to.halfWidth(row);
    let left = Math.min(this.#from.x - fromReach, this.#to.x - toReach);
    let right = Math.max(this.#from.x + fromReach, this.#to.x + toReach);
    for (const side of this.#sides) {
      const upper = side[0];
      const lower = side[1];
      if (upper[1] >= row.bottom || lower[1] <= row.top) continue;
      const slope = (lower[0] - upper[0]) / (lower[1] - upper[1]);
      const enters = upper[1] >= row.top ? upper[0] : upper[0] + (row.top - upper[1]) * slope;
      const leaves = lower[1] <= row.bottom ? lower[0] : upper[0] + (row.bottom - upper[1]) * slope;
      left = Math.min(left, enters, leaves);
      right = Math.max(right, enters, leaves);
    }
    if (left < right) spans.add(left, right);
  }
}

/** The point of a circle's rim in a direction, given as the sine and cosine of the bearing. */
function rimPoint({ x, lat }: Cap, angle: number, east: number, north: number): Point {
  const sinLat = Math.sin(lat) * Math.cos(angle) + Math.cos(lat) * Math.sin(angle) * north;
  const turn = Math.atan2(east * Math.sin(angle) * Math.cos(lat), Math.cos(angle) - Math.sin(lat) * sinLat);
  return [x + turn / (2 * Math.PI), worldYOfRadians(Math.asin(sinLat))];
}

/** How far a point lies from a side, as an angle on the sphere. */
function strayOf([x, y]: Point, [from, to]: Side): number {
  const dx = to[0] - from[0];
  const dy = to[1] - from[1];
  const distance = Math.abs((x - from[0]) * dy - (y - from[1]) * dx) / Math.hypot(dx, dy);
  return distance * 2 * Math.PI * Math.cos(radiansAt(y));
}

function addLeg(figures: Figure[], from: Cap, fromY: number, to: Cap, toY: number, angle: number): void {
  const length = Math.hypot(to.x - from.x, toY - fromY);
  const widestCos = from.lat * to.lat < 0 ? 1 : Math.max(Math.cos(from.lat), Math.cos(to.lat));
  const arc = length * 2 * Math.PI * widestCos;
  // Past a quarter turn the rims bend the other way, and circles need to lie closer still.
  if (arc <= DENSE * Math.min(angle, 1)) {
    figures.push(to);
    return;
  }
  const middleY = (fromY + toY) / 2;
  const middle = new Cap((from.x + to.x) / 2, radiansAt(middleY), angle);
  const isClearOfPoles = Math.max(Math.abs(from.lat), Math.abs(to.lat)) + 2 * angle < Math.PI / 2;
  if (length <= LONGEST_PIECE && isClearOfPoles) {
    const sides: Side[] = [];
    for (const hand of [1, -1]) {
      const east = (hand * (toY - fromY)) / length;
      const north = (hand * (to.x - from.x)) / length;
      const a = rimPoint(from, angle, east, north);
      const b = rimPoint(to, angle, east, north);
      // The second term is the rounding error of the coordinates, which splitting cannot reduce.
      if (strayOf(rimPoint(middle, angle, east, north), [a, b]) > TOLERANCE * angle * 0.9 + 1e-13) break;
      sides.push(a[1] <= b[1] ? [a, b] : [b, a]);
    }
    if (sides.length === 2) {
      figures.push(new Capsule(from, to, sides));
      return;
    }
  }
  addLeg(figures, from, fromY, middle, middleY, angle);
  addLeg(figures, middle, middleY, to, toY, angle);
}

export function lineFigures(points: readonly Position[], radius: number): Figure[] {
  const angle = (radius / MEAN_EARTH_RADIUS) * (points.length > 1 ? 1 + TOLERANCE : 1);
  const figures: Figure[] = [];
  let previous: Cap | undefined;
  let previousY = 0;
  for (const [lng, lat] of points) {
    const x = worldX(lng);
    const y = worldY(lat);
    const step = previous ? x - previous.x : 0;
    const turns = Math.abs(step) > 0.5 ? Math.round(step) : 0;
    const cap = new Cap(x - turns, radiansAt(y), angle);
    if (previous) addLeg(figures, previous, previousY, cap, y, angle);
    else figures.push(cap);
    previous = cap;
    previousY = y;
  }
  return figures;
}
