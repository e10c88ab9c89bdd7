import { COLOURS, TINTS } from './colours.ts';
import { FONT } from './glyphs.ts';
import { CITY_ICON } from './sprite.ts';

const SOURCE = 'natural-earth';
const HALO = { 'text-halo-color': 'rgba(255, 255, 255, 0.7)', 'text-halo-width': 1.2 };

/** A MapLibre style of the vector tiles, in the colours of the raster tiles. */
export function mapStyle(origin: string): object {
  return {
    version: 8,
    name: 'Natural Earth',
    center: [8.23, 46.8],
    zoom: 6,
    sources: { [SOURCE]: { type: 'vector', url: `${origin}/vector.json` } },
    sprite: `${origin}/sprite`,
    glyphs: `${origin}/fonts/{fontstack}/{range}.pbf`,
    layers: [
      // Unlike the sea in colour, so that a missing tile shows.
      { id: 'background', type: 'background', paint: { 'background-color': '#eeeeee' } },
      layer('water', 'fill', 'water', { paint: { 'fill-color': COLOURS.sea, 'fill-antialias': false } }),
      // The land covers the inner half of its outline, and all of it between countries.
      layer('coast', 'line', 'land', line({ 'line-color': COLOURS.coast, 'line-width': byZoom(1.5, 3) })),
      layer('land', 'fill', 'land', {
        paint: { 'fill-color': ['match', ['get', 'tint'], ...TINTS.flatMap((tint, index) => [index, tint]), TINTS[0]] },
      }),
      layer('border-band', 'line', 'borders', {
        minzoom: 4,
        ...line({ 'line-color': COLOURS.border, 'line-width': byZoom(3, 7), 'line-opacity': 0.15 }),
      }),
      layer('borders', 'line', 'borders', line({ 'line-color': COLOURS.border, 'line-width': byZoom(0.5, 1.5) })),
      layer('countries', 'symbol', 'places', {
        filter: placesOfKind('country'),
        layout: {
          ...label(byZoom(9, 15)),
          'text-transform': 'uppercase',
          'text-letter-spacing': 0.12,
          'text-max-width': 7,
        },
        paint: { 'text-color': '#7a7085', ...HALO },
      }),
      layer('cities', 'symbol', 'places', {
        filter: placesOfKind('city'),
        layout: { ...label(byZoom(11, 14)), 'icon-image': CITY_ICON, 'text-anchor': 'left', 'text-offset': [0.6, 0] },
        paint: { 'text-color': COLOURS.label, ...HALO },
      }),
    ],
  };
}

function layer(id: string, type: string, sourceLayer: string, rest: object): object {
  return { id, type, source: SOURCE, 'source-layer': sourceLayer, ...rest };
}

function line(paint: object): object {
  return { layout: { 'line-join': 'round' }, paint };
}

function label(size: unknown[]): object {
  return {
    'text-field': ['get', 'name'],
    'text-font': [FONT],
    'text-size': size,
    'symbol-sort-key': ['get', 'minzoom'],
  };
}

/** MapLibre's tiles are 512 pixels wide, so its zooms are one less than those of `minzoom`. */
function placesOfKind(kind: string): unknown[] {
  return ['all', ['==', ['get', 'kind'], kind], ['<=', ['get', 'minzoom'], ['+', ['zoom'], 1]]];
}

function byZoom(atZoom0: number, atZoom8: number): unknown[] {
  return ['interpolate', ['linear'], ['zoom'], 0, atZoom0, 8, atZoom8];
}
