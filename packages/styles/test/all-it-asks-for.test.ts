import { circle } from '@fmtc/core';
import { downloadStyle, stylePlanner, styleTarget } from '@fmtc/styles';
import { expect, test } from 'vitest';
import { mockWorld, status } from '../../../test/support/mock-world.ts';

const HOST = 'https://maps.example';
const AREA = { region: circle([8, 46], 100), minZoom: 12, maxZoom: 12, glyphRanges: [0] };
const vector = (name, more = {}) => ({ type: 'vector', tiles: [`${HOST}/${name}/{z}/{x}/{y}`], ...more });
const PLAIN = {
  version: 8,
  sources: { base: vector('base') },
  layers: [{ id: 'roads', type: 'line', source: 'base' }],
};
const labelled = (font) => ({
  id: 'names',
  type: 'symbol',
  source: 'base',
  layout: { 'text-field': 'a', 'text-font': font },
});

/** A store whose server has a style, some other documents, and a tile at any path but those that hold "absent". */
async function setUp(parts, documents = {}) {
  const world = await mockWorld(undefined, { planners: [stylePlanner()] });
  const files = { '/style.json': { ...PLAIN, ...parts }, ...documents };
  world.net.answer = ({ url: { pathname } }) => {
    if (pathname in files) return Response.json(files[pathname]);
    return pathname.includes('absent') ? status(404) : status(200, Buffer.from([26, 5, 120, 2, 10, 1, 97]));
  };
  const options = { style: `${HOST}/style.json`, ...AREA };
  return {
    ...world,
    files,
    plan: (more = {}) => styleTarget({ ...options, provider: world.store.provider(), ...more }),
    save: async (more = {}) => (await downloadStyle(world.store, { ...options, name: 'Trip', ...more })).done,
  };
}

test.each([
  ['its style', vector('base', { sparse: true }), 2],
  ['its TileJSON', { type: 'vector', url: `${HOST}/sparse.json` }, 2],
  ['its TileJSON, but not by its style', { type: 'vector', url: `${HOST}/sparse.json`, sparse: false }, 12],
])(
  'a source that is sparse by %s is saved from the zoom that MapLibre may fall back to',
  async (_name, base, minZoom) => {
    const { plan } = await setUp({ sources: { base } }, { '/sparse.json': vector('base', { sparse: true }) });
    expect((await plan()).sources).toMatchObject([{ minZoom, maxZoom: 12 }]);
  },
);

test('MLT and JSON are asked for by their types, also in a refresh by another root', async () => {
  const { save, net, open } = await setUp({ sources: { base: vector('base', { encoding: 'mlt' }) } });
  await save();
  await (await open()).store('alps').refresh({ force: true }).done;
  const accepted = (isTile) =>
    new Set(net.requests.filter(({ z }) => (z !== undefined) === isTile).map(({ headers }) => headers.accept));
  expect(accepted(true)).toEqual(new Set(['application/vnd.maplibre-tile']));
  expect(accepted(false)).toEqual(new Set(['application/json, */*;q=0.8']));
});

test.each(['identity', 'EPSG:2193'])('the projection %s is refused', async (type) => {
  const { plan } = await setUp({ projection: { type } });
  await expect(plan()).rejects.toMatchObject({ code: 'UNSUPPORTED_GRID', message: expect.stringContaining(type) });
});

test.each([['globe'], ['vertical-perspective'], [['step', ['zoom'], 'vertical-perspective', 5, 'mercator']]])(
  'the projection %j is saved from zoom 0',
  async (type) => {
    const { plan } = await setUp({ projection: { type } });
    expect((await plan()).sources).toMatchObject([{ minZoom: 0 }]);
  },
);

test('a source that no layer uses is named, or is included for good', async () => {
  const { save, store, files, net } = await setUp({ sources: { base: vector('base'), paths: vector('paths') } });
  expect((await save({ name: 'Without' })).warnings).toEqual([expect.stringContaining('"paths"')]);
  expect((await save({ includeSources: ['paths'] })).warnings).toBeUndefined();
  files['/style.json'].sources = { base: vector('base'), paths: vector('new-paths'), huts: vector('huts') };
  const { warnings } = await store.regions.refresh('Trip').done;
  expect(net.requests.map(({ url }) => url.pathname)).toContainEqual(expect.stringContaining('/new-paths/12/'));
  expect(warnings).toEqual([expect.stringContaining('"huts"')]);
});

test.each([
  [{ sprite: `${HOST}/icons` }, { leaveOut: ['sprite'] }, '"sprite"'],
  [{}, { includeSources: ['typo'] }, '"typo"'],
  [{ glyphs: `${HOST}/{fontstack}/{range}`, layers: [labelled(['get', 'font'])] }, {}, 'layer "names"'],
  [{}, { fontStacks: [['Later']] }, '"Later"'],
])('%j with %j warns of %s', async (parts, options, name) => {
  const { plan } = await setUp(parts);
  expect((await plan(options)).warnings).toEqual([expect.stringContaining(name)]);
});

test('a sprite, a font file and GeoJSON that the server lacks are named, without their key', async () => {
  const { save } = await setUp({
    sources: { base: vector('base'), huts: { type: 'geojson', data: `${HOST}/absent.geojson?key=s3cret` } },
    sprite: `${HOST}/absent`,
    'font-faces': { Sans: `${HOST}/absent-0-255.woff2` },
  });
  const ends = ['.geojson', '.json', '@2x.json', '.png', '@2x.png', '-0-255.woff2'];
  expect((await save()).absentResources).toEqual(ends.map((end) => `${HOST}/absent${end}`));
});

test('a font that has a whole file needs no glyphs on the server', async () => {
  const parts = { glyphs: `${HOST}/absent/{fontstack}/{range}`, layers: [labelled(['Sans'])] };
  const { save } = await setUp({ ...parts, 'font-faces': { Sans: `${HOST}/sans.ttf` } });
  expect(await save()).toMatchObject({ status: 'completed', resources: { successful: 2 } });
});
