import type { Polygon } from 'geojson';
import { type Budget, refuse, toNumber } from './refuse.ts';

type Ring = number[][];

/** An Osmosis polygon file has a line that says END. */
export const isPoly = (text: string): boolean =>
  /[\r\n]\s*END\s*([\r\n]|$)/i.test(text.slice(-200_000)) && !/^[<{]/.test(text);

function contains(ring: Ring, [x = 0, y = 0]: number[] = []): boolean {
  const crossings = ring.filter(([ax = 0, ay = 0], i) => {
    const [bx = 0, by = 0] = ring.at(i - 1) ?? [];
    return ay > y !== by > y && x < ax + ((y - ay) * (bx - ax)) / (by - ay);
  });
  return crossings.length % 2 === 1;
}

/** The polygons of an Osmosis `.poly` file, as Geofabrik publishes them. A section whose name starts with `!` is a hole. */
export function polyGeometries(text: string, budget: Budget): Polygon[] {
  const polygons: Polygon[] = [];
  let count = 0;
  let name = '';
  let ring: Ring = [];
  let isEnded = false;
  for (const [written] of text.matchAll(/\S[^\r\n]*/g)) {
    const line = written.trim();
    const isFirst = count++ === 0;
    budget.spend(1);
    const parts = line.split(/\s+/);
    if (/^END$/i.test(line)) {
      isEnded = ring.length === 0;
      const outer =
        name.startsWith('!') && polygons.findLast(({ coordinates }) => contains(coordinates[0] ?? [], ring[0]));
      if (outer) outer.coordinates.push(ring);
      else if (ring.length > 0 && !name.startsWith('!')) polygons.push({ type: 'Polygon', coordinates: [ring] });
      [name, ring] = ['', []];
    } else if (
      ring.length > 0 ||
      (!isFirst && parts.length === 2 && parts.every((part) => /^[+\u2212-]?[\d.,]/.test(part)))
    ) {
      if (parts.length !== 2) refuse(`The .poly position "${line.slice(0, 60)}" is not a longitude and a latitude.`);
      ring.push([toNumber(parts[0], 'A .poly longitude'), toNumber(parts[1], 'A .poly latitude')]);
    } else name = line;
  }
  return isEnded && ring.length === 0 ? polygons : refuse('The .poly file is cut off: its last END is missing.');
}
