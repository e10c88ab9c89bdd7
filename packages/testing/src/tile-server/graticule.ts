import { type Canvas, INKS } from './canvas.ts';
import type { View } from './grid.ts';
import { latitudeAt, longitudeAt } from './grid.ts';

const OPACITY = 0.55;

/** Draws meridians and parallels over the land, at a round number of degrees that gives several to a tile. */
export function drawGraticule(canvas: Canvas, view: View, zoom: number): void {
  const { left, top, right, bottom, width, height, ratio } = view;
  const step = roundStep(360 / 2 ** zoom / 3);
  const meridians = linePixels(width, ratio, (x) => longitudeAt(left + (x / width) * (right - left)) / step);
  const parallels = linePixels(height, ratio, (y) => latitudeAt(top + (y / height) * (bottom - top)) / step);
  for (const [x, coverage] of meridians) {
    for (let y = 0; y < height; y++) if (canvas.isLand(x, y)) canvas.plot(x, y, INKS.graticule, coverage * OPACITY);
  }
  for (const [y, coverage] of parallels) {
    for (let x = 0; x < width; x++) if (canvas.isLand(x, y)) canvas.plot(x, y, INKS.graticule, coverage * OPACITY);
  }
}

/** The largest 1, 2 or 5 times a power of ten that is at most `degrees`, and 30 at most. */
function roundStep(degrees: number): number {
  if (degrees >= 30) return 30;
  const power = 10 ** Math.floor(Math.log10(degrees));
  return power * ([5, 2].find((factor) => factor * power <= degrees) ?? 1);
}

/** The pixels along an axis that a line covers, and how much. Lines lie where `position` is a whole number. */
function linePixels(count: number, lineWidth: number, position: (pixel: number) => number): Map<number, number> {
  const covered = new Map<number, number>();
  for (let pixel = 0; pixel < count; pixel++) {
    const from = position(pixel);
    const to = position(pixel + 1);
    const centre = (from + to) / 2;
    const coverage = lineWidth / 2 + 0.5 - Math.abs((centre - Math.round(centre)) / (to - from));
    if (coverage > 0) covered.set(pixel, Math.min(1, coverage));
  }
  return covered;
}
