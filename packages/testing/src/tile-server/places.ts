import type { Position } from 'geojson';
import type { Country } from './countries.ts';
import { readAtlas } from './countries.ts';

export interface Place {
  readonly name: string;
  readonly kind: 'city' | 'country';
  readonly longitude: number;
  readonly latitude: number;
  /** The zoom of 256-pixel tiles from which there is room for the label. */
  readonly minzoom: number;
}

const CITY_ROWS: [name: string, longitude: number, latitude: number, minzoom: number][] = [
  ['Bern', 7.447, 46.948, 5],
  ['Zürich', 8.541, 47.377, 6],
  ['Genève', 6.143, 46.204, 6],
  ['Basel', 7.589, 47.56, 7],
  ['Lausanne', 6.633, 46.52, 7],
  ['Luzern', 8.309, 47.05, 7],
  ['Lugano', 8.951, 46.004, 7],
  ['Zermatt', 7.749, 46.021, 7],
  ['Chur', 9.532, 46.85, 7],
  ['St. Gallen', 9.377, 47.424, 8],
  ['Interlaken', 7.863, 46.686, 8],
  ['Neuchâtel', 6.931, 46.99, 8],
  ['Sion', 7.36, 46.233, 8],
  ['St. Moritz', 9.838, 46.498, 8],
  ['Milano', 9.19, 45.464, 5],
  ['Torino', 7.686, 45.07, 6],
  ['Lyon', 4.836, 45.764, 6],
  ['Strasbourg', 7.752, 48.573, 6],
  ['München', 11.582, 48.135, 5],
  ['Innsbruck', 11.404, 47.269, 7],
  ['Wien', 16.373, 48.208, 4],
  ['Paris', 2.352, 48.857, 4],
  ['Berlin', 13.405, 52.52, 4],
  ['London', -0.128, 51.507, 3],
  ['Madrid', -3.704, 40.417, 4],
  ['Roma', 12.496, 41.903, 3],
  ['Αθήνα', 23.728, 37.984, 4],
  ['Київ', 30.523, 50.45, 3],
  ['New York', -74.006, 40.713, 3],
  ['São Paulo', -46.633, -23.551, 3],
  ['Nairobi', 36.822, -1.292, 3],
  ['Delhi', 77.209, 28.614, 3],
  ['Tokyo', 139.692, 35.69, 3],
  ['Sydney', 151.209, -33.869, 3],
];

export const CITIES: readonly Place[] = CITY_ROWS.map(
  ([name, longitude, latitude, minzoom]): Place => ({ name, kind: 'city', longitude, latitude, minzoom }),
);

let places: readonly Place[] | undefined;

/** The cities, and a point inside each country. */
export function allPlaces(): readonly Place[] {
  places ??= [...CITIES, ...readAtlas('50m').countries.map(countryPlace)];
  return places;
}

/** The middle of the widest stretch of a country's largest polygon, along the parallel through its centroid. */
function countryPlace({ name, polygons }: Country): Place {
  const { ring, area, latitude } = polygons
    .map(([outer = []]) => measure(outer))
    .reduce((a, b) => (b.area > a.area ? b : a));
  const crossings = edges(ring)
    .filter(({ y0, y1 }) => y0 > latitude !== y1 > latitude)
    .map(({ x0, y0, x1, y1 }) => x0 + ((latitude - y0) / (y1 - y0)) * (x1 - x0))
    .sort((a, b) => a - b);
  let widest = { width: 0, middle: ring[0]?.[0] ?? 0 };
  for (let index = 0; index < crossings.length; index += 2) {
    const [west = 0, east = 0] = crossings.slice(index, index + 2);
    if (east - west > widest.width) widest = { width: east - west, middle: (west + east) / 2 };
  }
  const longitude = widest.middle - 360 * Math.round(widest.middle / 360);
  const minzoom = Math.min(9, Math.max(0, Math.round(6.5 - Math.log2(area) / 2)));
  return { name, kind: 'country', longitude, latitude, minzoom };
}

/** A ring's area in square degrees, and the latitude of its centroid. */
function measure(ring: Position[]): { ring: Position[]; area: number; latitude: number } {
  let doubleArea = 0;
  let moment = 0;
  for (const { x0, y0, x1, y1 } of edges(ring)) {
    const cross = x0 * y1 - x1 * y0;
    doubleArea += cross;
    moment += cross * (y0 + y1);
  }
  const latitude = doubleArea === 0 ? (ring[0]?.[1] ?? 0) : moment / (3 * doubleArea);
  return { ring, area: Math.abs(doubleArea) / 2, latitude };
}

function edges(ring: Position[]): { x0: number; y0: number; x1: number; y1: number }[] {
  return ring.slice(1).map(([x1 = 0, y1 = 0], index) => {
    const [x0 = 0, y0 = 0] = ring[index] ?? [];
    return { x0, y0, x1, y1 };
  });
}
