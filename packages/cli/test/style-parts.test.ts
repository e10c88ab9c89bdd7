import { expect, test } from 'vitest';
import { cli } from '../../../test/support/cli.ts';
import { reply } from '../../../test/support/published-maps.ts';
import { scratch } from '../../../test/support/scratch.ts';
import { tileServer } from '../../../test/support/world.ts';

const AREA = ['--bbox', '-10,30,35,60', '--zoom', '1'];
const bytes = (...body) => ({ type: 'status', status: 200, body: Buffer.from(body) });
const FONT = [0, 1, 0, 0, 0, 255];

async function setUp(parts = {}) {
  const origin = await tileServer();
  const tiles = (name) => [`${origin.url}/${name}/{z}/{x}/{y}.pbf`];
  const style = {
    version: 8,
    sources: { base: { type: 'vector', url: 'base.json' }, paths: { type: 'vector', tiles: tiles('paths') } },
    layers: [{ id: 'roads', type: 'line', source: 'base' }],
    ...parts,
  };
  origin.setFault(({ path }) => {
    if (path === '/style.json') return reply(style);
    if (path === '/base.json') return reply({ tiles: tiles('base'), sparse: true });
    if (path.includes('absent')) return { type: 'status', status: 404 };
    if (path === '/base/1/0/0.pbf') return { type: 'status', status: 204 };
    return path.endsWith('.ttf') ? bytes(...FONT) : bytes(26, 5, 120, 2, 10, 1, 97);
  });
  const fmtc = cli(scratch()('fmtc.db'));
  const download = (...flags) => fmtc.run('download', '--style', `${origin.url}/style.json`, ...AREA, ...flags);
  return { origin, fmtc, download, paths: () => origin.requests.map(({ path }) => decodeURI(path)) };
}

test('what is left out or absent is named once', async () => {
  const { download, origin } = await setUp({ 'font-faces': { Sans: 'absent.ttf' } });
  const { code, stderr } = await download();
  expect(code).toBe(0);
  expect(stderr.match(/^warning.*/gm)).toEqual([
    expect.stringContaining('"paths"'),
    `warning: the server has no ${origin.url}/absent.ttf.`,
  ]);
});

test('flags add a source, fonts and glyph ranges', async () => {
  const { download, paths } = await setUp({ glyphs: 'fonts/{fontstack}/{range}.pbf' });
  const added = [
    '--include-source',
    'paths',
    '--font-stack',
    'Sans Bold, Serif',
    '--glyph-ranges',
    '19968-20300,U+AC01',
  ];
  expect(await download(...added)).toMatchObject({ code: 0, stderr: expect.not.stringContaining('warning') });
  const ranges = ['0-255', '19968-20223', '20224-20479', '44032-44287'];
  expect(paths()).toEqual(
    expect.arrayContaining(['/paths/1/1/0.pbf', ...ranges.map((each) => `/fonts/Sans Bold,Serif/${each}.pbf`)]),
  );
  expect(paths()).not.toContain('/fonts/Sans Bold,Serif/20480-20735.pbf');
});

test.each([
  ['--glyph-ranges', '300-100'],
  ['--glyph-ranges', '0-99999999999'],
  ['--font-stack', 'Sans,,'],
])('%s %s is wrong usage', async (...flags) => {
  expect(await (await setUp()).download(...flags)).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('Expected'),
  });
});

test('a served style has its font files, stays sparse, and answers 204 where its origin did', async () => {
  const { download, origin, fmtc } = await setUp({ 'font-faces': { Sans: [{ url: 'a.ttf' }], Serif: 'b.ttf' } });
  await download();
  await origin.close();
  const { url } = await fmtc.serve();
  const text = await (await fetch(`${url}/default/style.json`)).text();
  const { 'font-faces': faces, sources } = JSON.parse(text);
  expect(text).not.toContain(origin.url);
  for (const font of [faces.Sans[0].url, faces.Serif])
    expect([...new Uint8Array(await (await fetch(font)).arrayBuffer())]).toEqual(FONT);
  expect(sources.base.sparse).toBe(true);
  const statusOf = async (path) => (await fetch(sources.base.tiles[0].replace('{z}/{x}/{y}', path))).status;
  expect(await statusOf('1/0/0')).toBe(204);
  expect(await statusOf('1/0/1')).toBe(404);
});
