import { worldYOfRadians } from './mercator.ts';
import type { RowSpans } from './row-spans.ts';
import type { Cutter, Figure, Row } from './sweep.ts';

const HALF_PI = Math.PI / 2;

/** Everything within an angle of a point on the sphere: a circle, which is no circle on the map. */
export class Cap implements Figure, Cutter {
  readonly isUniform = false;
  readonly x: number;
  /** Radians. */
  readonly lat: number;
  readonly top: number;
  readonly bottom: number;
  readonly left: number;
  readonly right: number;
  readonly #haversine: number;
  readonly #cosLat: number;
  /** The latitude at which it spans most longitude, or NaN if it is larger than a hemisphere. */
  readonly #widestLat: number;

  /** `x` is a world x; `lat` and `angle` are radians. */
  constructor(x: number, lat: number, angle: number) {
    this.x = x;
    this.lat = lat;
    this.#haversine = Math.sin(Math.min(angle, Math.PI) / 2) ** 2;
    this.#cosLat = Math.cos(lat);
    this.#widestLat =
      angle < HALF_PI ? Math.asin(Math.max(-1, Math.min(1, Math.sin(lat) / Math.cos(angle)))) : Number.NaN;
    this.top = worldYOfRadians(Math.min(lat + angle, HALF_PI));
    this.bottom = worldYOfRadians(Math.max(lat - angle, -HALF_PI));
    const reach = Math.abs(lat) + angle >= HALF_PI ? 0.5 : this.#halfWidthAt(this.#widestLat);
    this.left = x - reach;
    this.right = x + reach;
  }

  /** Half of its greatest width within a row, in world units, or -Infinity outside it. */
  halfWidth(row: Row): number {
    if (this.top >= row.bottom || this.bottom <= row.top) return -Infinity;
    if (Number.isNaN(this.#widestLat)) return Math.max(this.#halfWidthAt(row.north), this.#halfWidthAt(row.south));
    if (this.#widestLat > row.north) return this.#halfWidthAt(row.north);
    return this.#widestLat < row.south ? this.#halfWidthAt(row.south) : (this.right - this.left) / 2;
  }

  cutter(): Cutter {
    return this;
  }

  cut(row: Row, spans: RowSpans): void {
    if (spans.covers(this.left, this.right)) return;
    const reach = this.halfWidth(row);
    if (reach > 0) spans.add(this.x - reach, this.x + reach);
  }

  /** The haversine formula, solved for the difference in longitude. */
  #halfWidthAt(lat: number): number {
    const haversine = (this.#haversine - Math.sin((lat - this.lat) / 2) ** 2) / (Math.cos(lat) * this.#cosLat);
    return haversine >= 1 ? 0.5 : Math.asin(Math.sqrt(Math.max(0, haversine))) / Math.PI;
  }
}
