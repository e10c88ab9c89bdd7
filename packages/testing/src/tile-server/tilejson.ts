const COMMON = {
  tilejson: '3.0.0',
  name: 'Natural Earth',
  attribution: 'Made with <a href="https://www.naturalearthdata.com/">Natural Earth</a>',
  scheme: 'xyz',
  minzoom: 0,
  maxzoom: 14,
  bounds: [-180, -85.051129, 180, 85.051129],
};

export function rasterTileJson(origin: string): object {
  return { ...COMMON, tiles: [`${origin}/{z}/{x}/{y}.png`] };
}

export function vectorTileJson(origin: string): object {
  return {
    ...COMMON,
    tiles: [`${origin}/{z}/{x}/{y}.pbf`],
    vector_layers: [
      { id: 'water', fields: { revision: 'Number' } },
      { id: 'land', fields: { name: 'String', tint: 'Number' } },
      { id: 'borders', fields: {} },
      { id: 'places', fields: { name: 'String', kind: 'String', minzoom: 'Number' } },
    ],
  };
}
