import fc from 'fast-check';
import { expect, test } from 'vitest';
import { mockWorld, source } from '../../../test/support/mock-world.ts';
import { rootOn } from '../../../test/support/world.ts';
import {
  archiveBytes,
  circle,
  countTiles,
  importArchive,
  listTiles,
  multi,
  parseRegion,
  regionBounds,
  regionOutline,
  tileBounds,
  tileList,
} from '../src/index.ts';

const name = ({ z, x, y }) => `${z}/${x}/${y}`;
const anyTile = fc
  .tuple(fc.integer({ min: 0, max: 6 }), fc.nat(), fc.nat())
  .map(([z, x, y]) => ({ z, x: x % 2 ** z, y: y % 2 ** z }));
const isAbove = (upper, lower) =>
  upper.z <= lower.z && lower.x >> (lower.z - upper.z) === upper.x && lower.y >> (lower.z - upper.z) === upper.y;
const everyTile = [...listTiles({ region: tileList([{ z: 0, x: 0, y: 0 }]), minZoom: 0, maxZoom: 5 })];

test('a list stands for its tiles, their ancestors and their descendants, in the usual order', () => {
  expect(everyTile).toHaveLength(1365);
  fc.assert(
    fc.property(fc.array(anyTile, { maxLength: 40 }), (tiles) => {
      const region = JSON.parse(JSON.stringify(tileList([...tiles, ...tiles])));
      const expected = everyTile.filter((each) => tiles.some((tile) => isAbove(tile, each) || isAbove(each, tile)));
      const area = { region, minZoom: 0, maxZoom: 5 };
      expect([...listTiles(area)].map(name)).toEqual(expected.map(name));
      expect(countTiles(area)).toBe(expected.length);
    }),
    { seed: 20261225, numRuns: 150 },
  );
});

test('the corners of the deepest zoom are exact', () => {
  const last = 2 ** 24 - 1;
  const tiles = [
    { z: 24, x: 0, y: 0 },
    { z: 24, x: last, y: 0 },
    { z: 24, x: last - 1, y: last },
  ];
  expect([...listTiles({ region: tileList(tiles), minZoom: 24, maxZoom: 24 })]).toEqual(tiles);
});

test('its JSON keeps runs of tiles', () => {
  const region = tileList([9, 6, 5, 7].map((x) => ({ z: 4, x, y: 2 })));
  expect(region).toEqual({ type: 'tiles', rows: [{ z: 4, y: 2, runs: '5+2,1' }] });
});

test('it has bounds and an outline, and mixes with other shapes', () => {
  const tile = { z: 3, x: 4, y: 2 };
  const region = tileList([tile]);
  expect(regionBounds(region)).toEqual(tileBounds(tile).map((degrees) => expect.closeTo(degrees, 8)));
  expect(regionOutline(region).features[0].geometry.coordinates).toHaveLength(1);
  expect(countTiles({ region: multi([region, circle([-100, -30], 10)]), minZoom: 3, maxZoom: 4 })).toBe(7);
});

test.each([{ z: 1, x: 2, y: 0 }, { z: 25, x: 0, y: 0 }, { z: 1, x: -1, y: 0 }, { z: 1, x: 0.5, y: 0 }, null, '1/0/0'])(
  '%j is refused as no tile',
  (tile) => expect(() => tileList([tile])).toThrow(/is no tile/),
);

test.each(['', '1,', ',1', '1++2', '1+2+3', '-1', '4', '0+4', '1 2', '9'.repeat(400)])(
  'the runs %j are refused at zoom 2',
  (runs) => expect(() => parseRegion({ type: 'tiles', rows: [{ z: 2, y: 0, runs }] })).toThrow(/rows/),
);

test('it is saved as a region, which travels in an archive', async () => {
  const { root, store } = await mockWorld();
  const area = { region: tileList([{ z: 2, x: 1, y: 1 }]), minZoom: 0, maxZoom: 3 };
  expect(await store.download({ source, ...area, name: 'Listed' }).done).toMatchObject({ successful: 7 });
  const other = await rootOn();
  await importArchive(other, await archiveBytes(root));
  expect(await other.store('alps').regions.list()).toMatchObject([{ name: 'Listed', ...area, uncached: 0 }]);
});
