import { writeFileSync } from 'node:fs';
import { countTiles, tileList } from '@fmtc/core';
import { expect, test } from 'vitest';
import { scratch } from '../../../test/support/scratch.ts';
import { readTileList } from '../src/index.ts';

const LINES = ['14/8540/5812', '3/4/2', '14/8541/5812', '14/8540/5812'];
const EXPECTED = tileList([
  { z: 3, x: 4, y: 2 },
  { z: 14, x: 8540, y: 5812 },
  { z: 14, x: 8541, y: 5812 },
]);
const utf16 = (text) => Buffer.from(text, 'utf16le');

test.each([
  ['line feeds', Buffer.from(`${LINES.join('\n')}\n`)],
  ['no last line feed', Buffer.from(LINES.join('\n'))],
  ["Windows's line ends and a mark", Buffer.from(`\ufeff${LINES.join('\r\n')}\r\n\x1a`)],
  ['returns', Buffer.from(LINES.join('\r'))],
  ['blank lines and spaces', Buffer.from(`\n ${LINES.join(' \t\n\n')}\n\n`)],
  ['UTF-16, as PowerShell writes', utf16(`\ufeff${LINES.join('\r\n')}\r\n`)],
  ['big-endian UTF-16', utf16(`\ufeff${LINES.join('\n')}`).swap16()],
  ['files that were joined', Buffer.from(LINES.map((line) => `\ufeff${line}\r\n`).join(''))],
])('a list is read with %s', async (_how, bytes) => {
  expect(await readTileList(bytes)).toEqual(EXPECTED);
  const byteByByte = ReadableStream.from(Array.from(bytes, (byte) => Uint8Array.of(byte)));
  expect(await readTileList(byteByByte)).toEqual(EXPECTED);
});

test('several lists make one, though one has no last line feed', async () => {
  expect(await readTileList(LINES.map((line) => new Blob([line])))).toEqual(EXPECTED);
});

test('an empty list has no tiles', async () => {
  expect(await readTileList(new Blob([]))).toEqual(tileList([]));
});

test('a tile beyond maxZoom is kept as its ancestor', async () => {
  const list = new Blob(['31/2147483647/0\n5/3/3\n']);
  expect(await readTileList(list, { maxZoom: 4 })).toEqual(
    tileList([
      { z: 4, x: 15, y: 0 },
      { z: 4, x: 1, y: 1 },
    ]),
  );
});

test.each([
  ['1/0/0\r\n\r\n14/85', /Line 3 is not z\/x\/y, but "14\/85"/],
  ['1/0/0\n1/2/0', /Line 2: 1\/2\/0 is not on the map/],
  ['40/0/0', /not on the map/],
  ['1/-1/0', /Line 1 is not z\/x\/y/],
  ['{"type":"Polygon"}', /Line 1 is not z\/x\/y/],
  [`1/0/0\n${'\0'.repeat(4096)}`, /Line 2 .* damaged/],
  ['1'.repeat(100_000), /no list of tiles/],
])('a bad list is refused by its file and line (%#)', async (text, message) => {
  const path = scratch()('expired.txt');
  writeFileSync(path, text);
  const error = await readTileList(path).catch((each) => each);
  expect(error).toMatchObject({ code: 'INVALID_REGION', message: expect.stringMatching(message) });
  expect(error.message).toContain('expired.txt: ');
});

/** What osm2pgsql writes for one changed tile: that tile, and then each of its ancestors. */
const withAncestors = ({ z, x, y }, minZoom) =>
  Array.from({ length: z + 1 - minZoom }, (_, up) => `${z - up}/${x >> up}/${y >> up}`);
const listOf = (...lines) => Buffer.from(lines.flat().join('\n'));
const EDITS = [
  { z: 16, x: 34_320, y: 22_966 },
  { z: 16, x: 34_321, y: 22_966 },
  { z: 16, x: 100, y: 200 },
];

test.each([0, 10, 15])("osm2pgsql's ancestors, from zoom %i, stand only for themselves", async (minZoom) => {
  const list = listOf(...EDITS.map((tile) => withAncestors(tile, minZoom)));
  expect(await readTileList(list)).toEqual(tileList(EDITS));
  for (const maxZoom of [12, 16, 18]) {
    const count = (region) => countTiles({ region, minZoom: 0, maxZoom });
    expect(count(await readTileList(list, { maxZoom }))).toBe(count(tileList(EDITS)));
  }
});

test("imposm's tile of a low zoom stands for all below it, also where a deeper one lies within it", async () => {
  const polygon = { z: 13, x: 4270, y: 2906 };
  const points = [
    { z: 14, x: 8540, y: 5812 },
    { z: 14, x: 9000, y: 6000 },
  ];
  const lines = (...tiles) => listOf(tiles.map(({ z, x, y }) => `${z}/${x}/${y}`));
  expect(await readTileList(lines(polygon, ...points))).toEqual(tileList([polygon, ...points]));
  const large = { z: 9, x: 266, y: 181 };
  expect(
    countTiles({ region: await readTileList(lines(large, points[0]), { maxZoom: 10 }), minZoom: 10, maxZoom: 10 }),
  ).toBe(4);
  expect(await readTileList([lines(polygon), listOf(withAncestors(EDITS[2], 10))])).toEqual(
    tileList([polygon, EDITS[2]]),
  );
});
