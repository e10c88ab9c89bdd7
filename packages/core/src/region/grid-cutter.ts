import type { RegionCutter } from './cover.ts';
import type { Grid, Projection, TileLimits } from './grid.ts';
import { boxOf, placementOf, requireProjection, unsupportedGrid, wholeMatrices } from './grid.ts';
import { MAX_ZOOM, wrapLongitude } from './mercator.ts';
import { polygonFigures } from './polygon-figure.ts';
import type { Bounds, Position } from './region.ts';
import { shapesOf } from './region.ts';
import type { Curve, Outline } from './region-curves.ts';
import { outlinesOf, POLE } from './region-curves.ts';
import { sweep } from './sweep.ts';

/** A matrix is swept as the north-west corner of a square of this many tiles. */
const SIDE = 2 ** MAX_ZOOM;
/** Metres by which a chord may stray from its curve. */
const TOLERANCE = 0.05;
const SAMPLES = 17;

type Project = (point: number[]) => Position;

/** Far from home, a projection may throw or give nothing. */
const orNowhere =
  (project: (point: number[]) => number[]): Project =>
  (point) => {
    try {
      const [x = Number.NaN, y = Number.NaN] = project(point);
      return [x, y];
    } catch {
      return [Number.NaN, Number.NaN];
    }
  };

function extentOf(points: readonly (readonly number[])[]): Bounds {
  const xs = points.map(([x = 0]) => x);
  const ys = points.map(([, y = 0]) => y);
  return [Math.min(...xs), Math.min(...ys), Math.max(...xs), Math.max(...ys)];
}

/** The bounds of a square's image, from a lattice of points. Longitudes go on past ±180° from that of its middle. */
export function sampledBounds(positionAt: (u: number, v: number) => number[]): Bounds {
  const at = orNowhere(([u = 0, v = 0]) => positionAt(u, v));
  const middle = at([0.5, 0.5])[0] || 0;
  return extentOf(
    Array.from({ length: SAMPLES ** 2 }, (_, i) =>
      at([i % SAMPLES, Math.floor(i / SAMPLES)].map((step) => step / (SAMPLES - 1))),
    )
      .filter(([lng, lat]) => Number.isFinite(lng + lat))
      .map(([lng, lat]) => [middle + wrapLongitude(lng - middle), lat]),
  );
}

/** Gives an outline's rings in a grid's CRS, once for each turn of the globe that brings it to the grid. */
function projector([left, bottom, right, top]: Bounds, projection: Projection): (outline: Outline) => Position[][][] {
  const forward = orNowhere((point) => projection.forward(point));
  const distance = (a: Position, b: Position): number => Math.hypot(a[0] - b[0], a[1] - b[1]);
  const isInDegrees = distance(forward([10, 10]), [10, 10]) < 1;
  const tolerance = isInDegrees ? TOLERANCE / 1e5 : TOLERANCE;
  // A region is pressed into a box around the grid, since a projection folds or fails far from it.
  let [west, south, east, north] = sampledBounds((u, v) =>
    projection.inverse([left + (right - left) * u, bottom + (top - bottom) * v]),
  );
  const margin = (east - west + north - south) / 16 + 0.1;
  const isWide = (isInDegrees ? right - left : east - west) > 170;
  const isSeamless = isWide && distance(forward([-180, 50]), forward([180, 50])) < tolerance;
  [west, east] = isWide ? [-180, 180] : [west - margin, east + margin];
  [south, north] = [Math.max(-POLE, south - margin), Math.min(POLE, north + margin)];

  return (outline) => {
    let least = Infinity;
    let most = -Infinity;
    const turned = (turns: number): Position[][] =>
      outline.map((curves) => {
        const ring: Position[] = [];
        const sample = (curve: Curve, t: number): [t: number, position: Position, point: Position] => {
          const [lng, lat] = curve(t);
          least = Math.min(least, lng);
          most = Math.max(most, lng);
          const x = isSeamless ? wrapLongitude(lng) : Math.max(west, Math.min(east, lng + 360 * turns));
          const point = forward([x, Math.max(south, Math.min(north, lat))]);
          if (Number.isFinite(point[0] + point[1])) return [t, [lng, lat], point];
          throw unsupportedGrid(`The grid's projection fails at ${lng}, ${lat}. Choose a region nearer to the grid.`);
        };
        const follow = (curve: Curve, from: ReturnType<typeof sample>, to: typeof from): void => {
          const middle = sample(curve, (from[0] + to[0]) / 2);
          const stray = distance(middle[2], [(from[2][0] + to[2][0]) / 2, (from[2][1] + to[2][1]) / 2]);
          const isCoarse = stray > tolerance || distance(from[1], middle[1]) > Math.min(1, margin / 2);
          if (!isCoarse || to[0] - from[0] < 1e-9) return void ring.push(to[2]);
          follow(curve, from, middle);
          follow(curve, middle, to);
        };
        for (const curve of curves) {
          ring.push(sample(curve, 0)[2]);
          follow(curve, sample(curve, 0), sample(curve, 1));
        }
        return [...ring, ...ring.slice(0, 1)];
      });
    const unturned = turned(0);
    if (isSeamless) return [unturned];
    const all: Position[][][] = [];
    for (let turns = Math.floor((west - most) / 360) + 1; least + 360 * turns < east; turns++)
      all.push(turns === 0 ? unturned : turned(turns));
    return all;
  };
}

/** Cuts regions on a grid, within its limits or else its matrices. */
export function gridCutter(
  grid: Grid,
  given: Projection | undefined,
  limits: TileLimits = wholeMatrices(grid),
): RegionCutter {
  const corners = limits.flatMap(([x, y = 0, lastX = 0, lastY = 0], z) =>
    x === undefined
      ? []
      : [boxOf(grid, { z, x, y }), boxOf(grid, { z, x: lastX, y: lastY })].flatMap((box) => [box, box.slice(2)]),
  );
  const project = projector(extentOf(corners), requireProjection(grid, given));
  return (region) => {
    const polygons = shapesOf(region).flatMap(outlinesOf).flatMap(project);
    return function* (z) {
      const [firstX = 0, firstY = 0, lastX = -1, lastY = -1] = limits[z] ?? [];
      const [left, top, across, down] = placementOf(grid, z);
      const [columns, rows] = [lastX + 1 - firstX, lastY + 1 - firstY];
      if (Math.max(columns, rows) > SIDE)
        throw unsupportedGrid(`Zoom ${z} is over ${SIDE} tiles across, too many to cut.`);
      const figures = (across > 0 ? polygons : [])
        .flatMap((rings) =>
          polygonFigures(rings, ([x, y]) => [
            ((x - left) / across - firstX) / SIDE,
            ((top - y) / down - firstY) / SIDE,
          ]),
        )
        .sort((a, b) => a.top - b.top);
      for (const { y, height, spans } of sweep(figures, MAX_ZOOM, columns, rows))
        yield { y: y + firstY, height, spans: spans.map((x) => x + firstX) };
    };
  };
}
