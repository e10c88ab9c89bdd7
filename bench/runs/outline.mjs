import { circle, line, multi, polygon, regionOutline } from '@fmtc/core';
import { timed } from '../measure.mjs';

/** A winding track, with a point every `metres` or so. */
function track(length, metres, [startLng, startLat] = [-5, 40]) {
  let [lng, lat] = [startLng, startLat];
  return Array.from({ length }, (_, i) => {
    const heading = 0.4 + 1.1 * Math.sin(i / 900) + 0.7 * Math.sin(i / 37);
    lng += Math.cos(heading) * 0.0000128 * metres;
    lat += Math.sin(heading) * 0.0000088 * metres;
    return [lng, lat];
  });
}

const placeOf = (i) => [((i * 0.618034) % 1) * 20, 40 + ((i * 0.414214) % 1) * 15];

const REGIONS = {
  route: (size) => line(track(size, 25), 500),
  trail: (size) => line(track(size, 10), 25),
  legs: (size) =>
    line(
      Array.from({ length: size }, (_, i) => [8 + 0.01 * i + 0.3 * (i % 2), 20 + 0.2 * i]),
      100,
    ),
  routes: (size) => multi(Array.from({ length: size }, (_, i) => line(track(200, 50, placeOf(i)), 200))),
  circles: (size) => multi(Array.from({ length: size }, (_, i) => circle(placeOf(i), 2000))),
  polygon: (size) =>
    polygon(
      Array.from({ length: size }, (_, i) => {
        const angle = (2 * Math.PI * i) / size;
        const reach = 3 + Math.sin(500 * angle);
        return [8 + reach * Math.cos(angle), 46 + reach * Math.sin(angle)];
      }),
    ),
};

/** One call, with nothing warmed up. */
export async function outline({ kind, size }) {
  const region = REGIONS[kind](size);
  return { ms: await timed(() => regionOutline(region)) };
}
