/**
 * Simplifies a path as its points arrive, in constant time for each. It keeps the directions in which a straight line
 * from the last bend passes within the tolerance of every point since.
 */
export class StraightRun {
  /** The last point. */
  x: number;
  y: number;
  readonly #tolerance: number;
  readonly #longest: number;
  #fromX: number;
  #fromY: number;
  /** How far the farthest point is from the bend. 0 while all are within the tolerance, and any direction will do. */
  #reach = 0;
  #lowX = 0;
  #lowY = 0;
  #highX = 0;
  #highY = 0;

  /** No points are left out of a run that would be longer than `longest`. */
  constructor(x: number, y: number, tolerance: number, longest: number = Infinity) {
    this.x = this.#fromX = x;
    this.y = this.#fromY = y;
    this.#tolerance = tolerance;
    this.#longest = longest;
  }

  /** Goes on to a point. True if the path bends at the point before, which must then be kept. */
  add(x: number, y: number): boolean {
    const bends = !this.#extend(x - this.#fromX, y - this.#fromY);
    if (bends) {
      this.bend();
      this.#extend(x - this.#fromX, y - this.#fromY);
    }
    this.x = x;
    this.y = y;
    return bends;
  }

  /** Starts a new run at the last point. */
  bend(): void {
    this.#fromX = this.x;
    this.#fromY = this.y;
    this.#reach = 0;
  }

  #extend(dx: number, dy: number): boolean {
    const distance = Math.sqrt(dx * dx + dy * dy);
    const isFree = this.#reach === 0;
    if (isFree && distance <= this.#tolerance) return true;
    const isWithin = this.#lowX * dy >= this.#lowY * dx && this.#highX * dy <= this.#highY * dx;
    const turnsBack = distance < this.#reach - this.#tolerance;
    if (!isFree && (!isWithin || turnsBack || distance > this.#longest)) return false;

    const sin = Math.min(1, this.#tolerance / distance);
    const cos = Math.sqrt(1 - sin * sin);
    const [lowX, lowY] = [dx * cos + dy * sin, dy * cos - dx * sin];
    const [highX, highY] = [dx * cos - dy * sin, dy * cos + dx * sin];
    if (isFree || this.#lowX * lowY > this.#lowY * lowX) {
      this.#lowX = lowX;
      this.#lowY = lowY;
    }
    if (isFree || this.#highX * highY < this.#highY * highX) {
      this.#highX = highX;
      this.#highY = highY;
    }
    this.#reach = Math.max(this.#reach, distance);
    return true;
  }
}
