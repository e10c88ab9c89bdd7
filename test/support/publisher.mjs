import { pbf, png } from './moody-server.mjs';

// A map's publisher that is a function, for `openRoot({ fetch })`. Each file says which release it is of.

export const STYLE = 'https://maps.example/day.json';
export const NIGHT = 'https://maps.example/night.json';
export const HILLS = 'https://maps.example/hills.json';
/** A source that never changes. */
export const PLAIN = 'https://plain.example/{z}/{x}/{y}.png';

function styleOf({ base, font }, name) {
  return {
    version: 8,
    name,
    glyphs: 'https://maps.example/fonts/{fontstack}/{range}.pbf',
    sprite: `https://maps.example/${name}-sprite`,
    sources: {
      base: { type: 'vector', tiles: [`https://maps.example/base/${base}/{z}/{x}/{y}.pbf`] },
      hills: { type: 'raster', url: HILLS },
    },
    layers: [
      { id: 'hills', type: 'raster', source: 'hills' },
      { id: 'names', type: 'symbol', source: 'base', layout: { 'text-field': 'a', 'text-font': [`Font${font}`] } },
    ],
  };
}

export function publisher() {
  const server = {
    releases: { base: 1, hills: 1, font: 1, sprite: 1 },
    /** Whether the tiles and fonts of earlier releases are still served. */
    keepsOld: true,
    /** The network goes after this many more requests. */
    requestsLeft: Infinity,
    requests: [],
    /** May give an answer in place of the usual one. */
    override: undefined,
    publish(...parts) {
      for (const part of parts) server.releases[part]++;
    },
    async fetch(href, init) {
      const { host, pathname } = new URL(href);
      server.requests.push(pathname);
      await undefined;
      if (server.requestsLeft-- <= 0) throw new TypeError('fetch failed');
      return (await server.override?.(pathname, init)) ?? answer(host, pathname);
    },
  };

  function answer(host, path) {
    const { releases, keepsOld } = server;
    if (host === 'plain.example') return new Response(png('plain'));
    if (/^\/(day|night)\.json$/.test(path)) return Response.json(styleOf(releases, path.slice(1, -5)));
    if (path === '/hills.json')
      return Response.json({ tiles: [`https://maps.example/hills/${releases.hills}/{z}/{x}/{y}.png`] });
    if (/-sprite\.json$/.test(path)) return Response.json({ [`sprite ${releases.sprite}`]: {} });
    if (/-sprite\.png$/.test(path)) return new Response(png(`sprite ${releases.sprite}`));
    const [, part, release] = /^\/(base|hills)\/(\d+)\//.exec(path) ?? /^\/(font)s\/Font(\d+)\//.exec(path) ?? [];
    if (!part || (!keepsOld && Number(release) !== releases[part])) return new Response(null, { status: 404 });
    return new Response((part === 'hills' ? png : pbf)(`${part} ${release}`));
  }

  return server;
}
