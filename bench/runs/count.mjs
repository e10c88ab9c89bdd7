import { createRequire } from 'node:module';
import { countTiles, line, regionFromGeoJson } from '@fmtc/core';
import cover from '@mapbox/tile-cover';
import { median, timed } from '../measure.mjs';

const require = createRequire(new URL('../../packages/testing/', import.meta.url));

/** From GeoJSON to a number, as the median of five calls in one process. */
export async function germany({ isOurs }) {
  const world = require('world-atlas/countries-10m.json');
  const { geometry } = require('topojson-client').feature(
    world,
    world.objects.countries.geometries.find(({ properties }) => properties.name === 'Germany'),
  );
  const count = isOurs
    ? () => countTiles({ region: regionFromGeoJson(geometry), minZoom: 16, maxZoom: 16 })
    : () => cover.tiles(geometry, { min_zoom: 16, max_zoom: 16 }).length;
  const times = [];
  let tiles;
  for (let i = 0; i < 5; i++)
    times.push(
      await timed(() => {
        tiles = count();
      }),
    );
  return { ms: median(times), tiles };
}

/** A winding track with a point every 25 m or so, 5,000 km long. One call, with nothing warmed up. */
export async function route() {
  let [lng, lat] = [-5, 40];
  const points = Array.from({ length: 200_000 }, (_, i) => {
    const heading = 0.4 + 1.1 * Math.sin(i / 900) + 0.7 * Math.sin(i / 37);
    lng += Math.cos(heading) * 0.00032;
    lat += Math.sin(heading) * 0.00022;
    return [lng, lat];
  });
  return { ms: await timed(() => countTiles({ region: line(points, 500), minZoom: 0, maxZoom: 17 })) };
}
