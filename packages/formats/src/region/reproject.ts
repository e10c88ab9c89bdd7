import { FmtcError, type Projection } from '@fmtc/core';
import { isLine, isPolygon, type Loose, mapLists } from './geometries.ts';
import { TO_GEOJSON } from './other-formats.ts';
import { Budget, refuse } from './refuse.ts';

/** Gives the projection of a code such as `EPSG:2056`, or of a WKT. */
export type ProjectionOf = (crs: string) => Projection;

/** Degrees by which an edge may stray from its course: about a metre. */
const TOLERANCE = 1e-5;
const MAX_HALVINGS = 12;
/** A Shapefile's .prj, for degrees on a datum that is as good as WGS 84. */
const WGS_84_WKT =
  /^\s*GEOGCS\["[^"]*",\s*DATUM\["(D_)?(WGS[_ ]?(19)?84|ETRS[_ ]?(19)?89|North[_ ]American[_ ](Datum[_ ])?1983)".*PRIMEM\["Greenwich".*UNIT\["Degree/is;

export const crsOfPrj = (wkt: string): string | undefined => (WGS_84_WKT.test(wkt) ? undefined : wkt.trim());

const nameOf = (crs: string): string => /^\w+\["([^"]{1,80})/.exec(crs)?.[1] ?? crs.slice(0, 80);
const isPoint = (value: unknown): value is number[] =>
  Array.isArray(value) && Number.isFinite(value[0]) && Number.isFinite(value[1]);

/** Turns geometries of one CRS into degrees of WGS 84. */
export class Reprojection {
  readonly #name: string;
  readonly #projection: Projection;
  readonly #budget = new Budget();

  constructor(crs: string, projectionOf: ProjectionOf | undefined) {
    this.#name = nameOf(crs);
    if (!projectionOf)
      refuse(`The file is in ${this.#name}, and not in WGS 84. Give a projection, such as proj4. Or: ${TO_GEOJSON}`);
    try {
      this.#projection = projectionOf(crs);
    } catch (error) {
      refuse(
        error instanceof FmtcError
          ? error.message
          : `The file is in ${this.#name}, which the projection does not know.`,
        error,
      );
    }
  }

  /** Returns a warning if the CRS was not believed. */
  apply(geometries: readonly Loose[]): string | undefined {
    if (this.#areDegreesAlready(geometries))
      return `The file says that it is in ${this.#name}, but its numbers can only be degrees. They are read as WGS 84.`;
    for (const geometry of geometries) {
      const hasEdges = isPolygon(geometry) || isLine(geometry);
      mapLists(geometry, (points) => (points.every(isPoint) ? this.#positionsOf(points, hasEdges) : points));
    }
    return undefined;
  }

  /** A program that converts a file may leave its `crs` as it was. */
  #areDegreesAlready(geometries: readonly Loose[]): boolean {
    let isSmall = true;
    for (const geometry of geometries)
      mapLists(geometry, (points) => {
        isSmall &&= points.every(
          (point) => !isPoint(point) || (Math.abs(point[0] ?? 0) <= 180 && Math.abs(point[1] ?? 0) <= 90),
        );
        return points;
      });
    if (!isSmall) return false;
    const step = Math.abs((this.#projection.inverse([1, 1])[1] ?? 0) - (this.#projection.inverse([1, 2])[1] ?? 0));
    return !(step > 0.01);
  }

  #inverse([x = 0, y = 0]: number[]): number[] {
    this.#budget.spend(1);
    return this.#positionAt(x, y);
  }

  #positionAt(x: number, y: number): number[] {
    let position: number[] = [];
    try {
      position = this.#projection.inverse([x, y]);
    } catch {
      // It is refused below.
    }
    if (!isPoint(position)) refuse(`[${x}, ${y}] lies outside ${this.#name}, in which the file says that it is.`);
    return [position[0] ?? 0, position[1] ?? 0];
  }

  /** An edge that is straight in the file is bent on the map, so a long one is halved until it is followed. */
  #positionsOf(points: number[][], hasEdges: boolean): number[][] {
    const positions: number[][] = [];
    const addEdge = (from: number[], to: number[], end: number[], halvings: number): void => {
      const [lng0 = 0, lat0 = 0] = positions.at(-1) ?? [];
      const [lng1 = 0, lat1 = 0] = end;
      const middle = [((from[0] ?? 0) + (to[0] ?? 0)) / 2, ((from[1] ?? 0) + (to[1] ?? 0)) / 2];
      const isShort = Math.hypot(lng1 - lng0, lat1 - lat0) < 0.005 || halvings === MAX_HALVINGS;
      const [lng = 0, lat = 0] = isShort ? [] : this.#positionAt(middle[0] ?? 0, middle[1] ?? 0);
      if (isShort || Math.hypot(lng - (lng0 + lng1) / 2, lat - (lat0 + lat1) / 2) < TOLERANCE)
        return void positions.push(end);
      addEdge(from, middle, this.#nextTo(lng0, this.#inverse(middle)), halvings + 1);
      addEdge(middle, to, end, halvings + 1);
    };
    for (const [i, point] of points.entries()) {
      const before = hasEdges ? points[i - 1] : undefined;
      if (before) addEdge(before, point, this.#nextTo(positions.at(-1)?.[0] ?? 0, this.#inverse(point)), 0);
      else positions.push(this.#inverse(point));
    }
    return positions;
  }

  /** So that an outline which crosses the antimeridian does not jump around the world. */
  #nextTo(nearLng: number, [lng = 0, lat = 0]: number[]): number[] {
    return [lng - 360 * Math.round((lng - nearLng) / 360), lat];
  }
}
