import { type Budget, refuse } from './refuse.ts';

/** Google's encoded polyline, as `[lng, lat]`. Without `precision`: 5 decimals, or 6 if those would leave the globe. */
export function decodePolyline(text: string, precision: number | undefined, budget: Budget): number[][] {
  const sums = [0, 0];
  const pairs: [lat: number, lng: number][] = [];
  let value = 0;
  let scale = 1;
  let axis = 0;
  for (let i = 0; i < text.length; i++) {
    const code = text.charCodeAt(i) - 63;
    value += (code & 31) * scale;
    scale *= 32;
    if (code >= 32) continue;
    sums[axis] = (sums[axis] ?? 0) + (value % 2 === 1 ? -(value + 1) / 2 : value / 2);
    if (axis === 1) {
      budget.spend(1);
      pairs.push([sums[0] ?? 0, sums[1] ?? 0]);
    }
    [value, scale, axis] = [0, 1, 1 - axis];
  }
  const fits = (digits: number): boolean =>
    pairs.every(([lat, lng]) => Math.abs(lat) <= 90 * 10 ** digits && Math.abs(lng) <= 360 * 10 ** digits);
  const digits = precision ?? (fits(5) ? 5 : 6);
  if (scale !== 1 || axis !== 0 || !fits(digits))
    refuse('This is not GeoJSON, GPX, KML or KMZ, and as an encoded polyline it is cut off or malformed.');
  return pairs.map(([lat, lng]) => [lng / 10 ** digits, lat / 10 ** digits]);
}
