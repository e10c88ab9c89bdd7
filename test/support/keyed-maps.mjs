import { png } from './moody-server.mjs';

// The maps of the fixtures named "keys", whose keys format 3 did not know for keys, and their servers.

export const STORED_KEYS = ['0a1b2c3d4e5f60718293a4b5c6d7e8f9', 'f9e8d7c6b5a4938271605f4e3d2c1b0a'];
export const NEW_KEY = '00ff11ee22dd33cc44bb55aa66997788';
export const SAVED_AT = Date.UTC(2026, 11, 1);

export const addresses = (key, day = 0) => ({
  weather: `https://{s}.weather.example/{z}/{x}/{y}.png?units=metric&appid=${key}`,
  style: `https://linz.example/style.json?api=${key}`,
  ownStyle: 'https://app.example/style.json',
  browsed: `https://browsed.example/tiles.json?jwt=${key}`,
  catalog: `https://cdn.example/maps/catalog.json?token=${key}&token_path=%2Fmaps%2F&expires=${1_800_000_000 + day * 86_400}`,
});

/** A `fetch` for all of them but the catalog. The app's own style names `appKey`. */
export const keyedServers = (appKey) => async (href) => {
  const { host, pathname, search } = new URL(href);
  const raster = (source) => ({
    version: 8,
    sources: { base: { type: 'raster', tileSize: 512, ...source } },
    layers: [{ id: 'base', type: 'raster', source: 'base' }],
  });
  if (host === 'app.example')
    return Response.json(raster({ tiles: [`https://rain.example/{z}/{x}/{y}.png?appid=${appKey}`] }));
  if (search === '') return new Response(null, { status: 401 });
  if (pathname === '/style.json') {
    const style = raster({ url: `https://${host}/tiles.json${search}` });
    const label = { id: 'names', type: 'symbol', source: 'base', layout: { 'text-field': 'a', 'text-font': ['Sans'] } };
    return Response.json({
      ...style,
      glyphs: `https://${host}/{fontstack}/{range}.pbf${search}`,
      layers: [...style.layers, label],
    });
  }
  if (pathname === '/tiles.json') return Response.json({ tiles: [`https://${host}/{z}/{x}/{y}.png${search}`] });
  return new Response(pathname.endsWith('.pbf') ? Uint8Array.of(10, 0) : png(`${host.split('.').at(-2)}${pathname}`));
};
