import type { Position } from 'geojson';

/** South of the edge of the Web Mercator world. */
const OFF_MAP_LATITUDE = -86;

/** Shifts longitudes by whole turns, so that a line crossing ±180° runs on instead of jumping across the map. */
export function unwrapLine(line: readonly Position[], near: number = line[0]?.[0] ?? 0): Position[] {
  let previous = near;
  return line.map(([longitude = 0, latitude = 0]) => {
    previous = longitude + 360 * Math.round((previous - longitude) / 360);
    return [previous, latitude];
  });
}

/** Turns a polygon on the sphere into one on the plane. A ring around the South Pole is closed through the pole. */
export function unwrapPolygon(rings: readonly Position[][]): Position[][] {
  const visible = rings.filter((ring) => ring.some(([, latitude = 0]) => latitude > OFF_MAP_LATITUDE));
  return visible.map((ring) => {
    const line = unwrapLine(ring, visible[0]?.[0]?.[0]);
    const [start = 0, latitude = 0] = line[0] ?? [];
    const [end = 0] = line.at(-1) ?? [];
    return Math.abs(end - start) < 180 ? line : [...line, [end, -90], [start, -90], [start, latitude]];
  });
}

/** Splits a coastline where it runs along ±180° or around the pole, which is where the data was cut and no coast. */
export function withoutSeams(line: readonly Position[]): Position[][] {
  const parts: Position[][] = [];
  let wasOnSeam = false;
  for (const position of line) {
    const [longitude = 0, latitude = 0] = position;
    const isOnSeam = Math.abs(longitude) > 179.999 || latitude < OFF_MAP_LATITUDE;
    if (parts.length === 0 || (isOnSeam && wasOnSeam)) parts.push([]);
    parts.at(-1)?.push(position);
    wasOnSeam = isOnSeam;
  }
  return parts.filter((part) => part.length > 1);
}
