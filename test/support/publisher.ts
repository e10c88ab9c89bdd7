import { PNG } from 'pngjs';
import { reply, schemaTile } from './published-maps.ts';
import { tileServer } from './world.ts';

/** Each part of a map has an edition of its own, which shows in what is drawn. */
export const edition = (number: number) => ({ tiles: number, font: number, sprite: number });

export const COLOURS = {
  land: { 1: '#00c000', 2: '#c0c000' },
  icon: { 1: '#ff0000', 2: '#0000ff' },
  label: '#ff00ff',
  day: '#ffffff',
  night: '#000040',
};
const ICON_SIZE = 10;

function styleOf(origin, { tiles, font, sprite }, form, background) {
  const address = form === 'TileJSON' ? { url: `${origin}/tiles.json` } : tileJsonOf(origin, tiles);
  const land = ['match', ['get', 'edition'], 1, COLOURS.land[1], COLOURS.land[2]];
  const layout = {
    'text-field': ['get', 'name'],
    'text-font': [`Font ${font}`],
    'text-size': 20,
    'text-anchor': 'left',
    'text-offset': [0.5, 0],
    'icon-image': `city-${sprite}`,
  };
  return {
    version: 8,
    sources: { world: { type: 'vector', ...address } },
    sprite: `${origin}/icons`,
    glyphs: `${origin}/glyphs/{fontstack}/{range}.pbf`,
    layers: [
      { id: 'background', type: 'background', paint: { 'background-color': background } },
      { id: 'land', type: 'fill', source: 'world', 'source-layer': 'earth', paint: { 'fill-color': land } },
      {
        id: 'places',
        type: 'symbol',
        source: 'world',
        'source-layer': 'places',
        layout,
        paint: { 'text-color': COLOURS.label },
      },
    ],
  };
}

function tileJsonOf(origin, release) {
  return { tiles: [`${origin}/release-${release}/{z}/{x}/{y}.pbf`], maxzoom: 14 };
}

/** The icon has another name and place in each edition, so it shows only if style, index and image belong together. */
function spriteOf(number) {
  const image = new PNG({ width: 3 * ICON_SIZE, height: ICON_SIZE });
  const x = number * ICON_SIZE;
  const pixel = Buffer.from(`${COLOURS.icon[number].slice(1)}ff`, 'hex');
  for (let row = 0; row < ICON_SIZE; row++) {
    const start = (row * image.width + x) * 4;
    image.data.fill(pixel, start, start + ICON_SIZE * 4);
  }
  const index = { [`city-${number}`]: { x, y: 0, width: ICON_SIZE, height: ICON_SIZE, pixelRatio: 1 } };
  return { index, image: PNG.sync.write(image) };
}

/**
 * A server of a day and a night style, which takes the old tiles and fonts down when it publishes new ones. `form` says
 * where the tiles are named: `inline` or in a `TileJSON`. Other paths are the tile server's.
 */
export async function startPublisher(form) {
  const server = await tileServer({ cacheControl: 'no-cache' });
  let current = edition(1);
  let isReachable = true;
  let isStalled = (_path) => false;

  const bodyOf = (path) => {
    const [, release, z, x, y] = /^\/release-(\d+)\/(\d+)\/(\d+)\/(\d+)/.exec(path)?.map(Number) ?? [];
    if (release === current.tiles) return schemaTile({ z, x, y }, release);
    const [, font, range] = /^\/glyphs\/Font%20(\d+)\/(.*)/.exec(path) ?? [];
    if (Number(font) === current.font) return server.body(`/fonts/any/${range}`);
    if (path === '/day.json') return styleOf(server.url, current, form, COLOURS.day);
    if (path === '/night.json') return styleOf(server.url, current, form, COLOURS.night);
    if (path === '/tiles.json') return tileJsonOf(server.url, current.tiles);
    if (path === '/icons.json') return spriteOf(current.sprite).index;
    if (path === '/icons.png') return spriteOf(current.sprite).image;
    return undefined;
  };
  server.setFault(({ path }) => {
    if (!isReachable) return { type: 'reset' };
    if (isStalled(path)) return { type: 'hang' };
    const body = bodyOf(path);
    return body && reply(body, { 'cache-control': 'no-cache' });
  });

  return {
    server,
    day: `${server.url}/day.json`,
    night: `${server.url}/night.json`,
    publish(next) {
      current = next;
    },
    disconnect() {
      isReachable = false;
    },
    reconnect() {
      isReachable = true;
    },
    /** Leaves the requests for these paths unanswered. */
    stall(matches) {
      isStalled = matches;
    },
  };
}
