import { appendFileSync, closeSync, openSync, readdirSync, readFileSync, writeSync } from 'node:fs';
import { GetObjectCommand } from '@aws-sdk/client-s3';
import { expect, test } from 'vitest';
import { labelOf } from '../../../test/support/moody-server.mjs';
import { changingServer, recipeOf, shell } from '../../../test/support/recipes.ts';
import { needsS3, newBucket } from '../../../test/support/s3.ts';
import { scratch } from '../../../test/support/scratch.ts';

needsS3();

/** What osm2pgsql appends for one tile of zoom 14, with --expire-tiles=10-14. */
const expiry = (x, y) => [0, 1, 2, 3, 4].map((up) => `${14 - up}/${x >> up}/${y >> up}`);
const lines = (tiles) => tiles.map((tile) => `${tile}\n`).join('');

test('the nightly recipe of docs/s3.md, as it is printed, refreshes what has expired and loses no line', async () => {
  const at = scratch();
  const server = await changingServer();
  const { bucket, direct, env } = await newBucket();
  const recipe = recipeOf('docs/s3.md', '# Each later night', {
    'https://tiles.example': server.url,
    'my-bucket': bucket,
    // The whole of the Alps would take the test's bucket several minutes.
    '5.9,45.8,10.5,47.8': '7.65,46.17,7.74,46.21',
  });
  const [setUp, first, later] = recipe.split(/^(?=# The first night|# Each later night)/m);
  const night = async (script = later) => {
    server.asked.length = 0;
    expect(await shell(setUp + script, at(), env)).toMatchObject({ code: 0, stderr: '' });
    return [...new Set(server.asked)].filter((tile) => tile.startsWith('14/')).sort();
  };
  const editionOf = (tile) =>
    direct.send(new GetObjectCommand({ Bucket: bucket, Key: `maps/alps/osm/${tile}.png` })).then(
      async ({ Body }) => labelOf(await Body.transformToByteArray()).split(' ')[0],
      () => 'none',
    );
  expect((await night(first)).length).toBeGreaterThan(10);
  server.edition = 'new';

  // One run of osm2pgsql has the list open throughout the night, and another begins during it.
  const open = openSync(at('expired.txt'), 'a');
  writeSync(open, lines(expiry(8540, 5815)));
  server.onTile = () => {
    server.onTile = () => {};
    writeSync(open, lines(expiry(8541, 5815)));
    closeSync(open);
    appendFileSync(at('expired.txt'), lines(expiry(8542, 5816)));
  };
  expect(await night()).toEqual(['14/8540/5815']);
  expect(readFileSync(at('purge.txt'), 'utf8')).toContain('https://cdn.example/maps/alps/osm/14/8540/5815.png\n');
  expect([await editionOf('14/8540/5815'), await editionOf('0/0/0'), await editionOf('14/8541/5815')]).toEqual([
    'new',
    'new',
    'old',
  ]);

  server.isEmpty = (tile) => tile === '14/8542/5816';
  await night();
  expect([await editionOf('14/8541/5815'), await editionOf('14/8542/5816')]).toEqual(['new', 'none']);
  expect([await night(), readdirSync(at('pending'))]).toEqual([[], []]);
});
