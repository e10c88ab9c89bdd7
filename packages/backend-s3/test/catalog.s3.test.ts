import { GetObjectCommand } from '@aws-sdk/client-s3';
import { s3Destination } from '@fmtc/backend-s3';
import { openCatalog, publishCatalog } from '@fmtc/core';
import { expect, test } from 'vitest';
import { hashesOf, operator } from '../../../test/support/catalogs.ts';
import { cli } from '../../../test/support/cli.ts';
import { census, HOUR, mockWorld, source, tile } from '../../../test/support/mock-world.ts';
import { needsS3, newBucket } from '../../../test/support/s3.ts';
import { scratch } from '../../../test/support/scratch.ts';
import { rootOn, tileServer, worldTo } from '../../../test/support/world.ts';

needsS3();

test('a catalog in a bucket is installed into a bucket, updated and pruned', async () => {
  const { bucket, direct, backend, keys } = await newBucket();
  const seller = await operator();
  const destination = s3Destination({ client: direct, bucket, prefix: 'site' });
  const fetch = async (url, { headers }) => {
    const Key = new URL(url).pathname.slice(1);
    const { Body, $metadata } = await direct.send(new GetObjectCommand({ Bucket: bucket, Key, Range: headers.range }));
    return new Response(await Body.transformToByteArray(), { status: $metadata.httpStatusCode });
  };
  const root = await rootOn(backend(), { fetch });
  const store = await root.createStore('maps');
  const bringOver = async () => {
    await seller.store.reset();
    await seller.seed('World', worldTo(2));
    await publishCatalog(seller.root, destination, { pruneAfter: 0 });
    const summary = await (await openCatalog(root, 'https://cdn.example/site/')).install(store, 'World').done;
    expect(await hashesOf(store)).toEqual(await hashesOf(seller.store));
    return summary;
  };
  expect(await bringOver()).toMatchObject({ successful: 21 });
  seller.editions.set('2/1/1', 1).set('2/2/2', null);
  expect(await bringOver()).toMatchObject({ successful: 1, missing: 1, existing: 19 });
  expect((await keys()).filter((key) => key.startsWith('site/'))).toHaveLength(5);
  expect((await root.verify()).problems).toEqual([]);
});

test('fmtc publish lets a CDN keep every file but the list', async () => {
  const { bucket, direct, env, keys } = await newBucket();
  const fmtc = cli(scratch()('fmtc.db'), env);
  await fmtc.json('download', '--bbox', '0,0,1,1', '--zoom', '0-2', '--url', (await tileServer()).syntheticUrl);
  await fmtc.json('publish', `s3://${bucket}/site/`);
  for (const Key of await keys()) {
    const { CacheControl } = await direct.send(new GetObjectCommand({ Bucket: bucket, Key }));
    expect(CacheControl, Key).toMatch(Key === 'site/catalog.json' ? /^no-cache$/ : /immutable/);
  }
  expect(await fmtc.json('publish', `s3://${bucket}/site`)).toMatchObject({ written: { files: 0 } });
});

test('publishers that work on one bucket at once lose nothing', async () => {
  const { bucket, direct } = await newBucket();
  const sellers = await Promise.all([1, 2, 3].map(() => operator()));
  const destination = () => s3Destination({ client: direct, bucket, prefix: 'site' });
  for (const round of [0, 1]) {
    for (const [i, seller] of sellers.entries()) await seller.seed(`${round}.${i}`, worldTo(1));
    await Promise.all(sellers.map(({ root }) => publishCatalog(root, destination(), { pruneAfter: 0 })));
  }
  const { regions } = JSON.parse(Buffer.from(await destination().read('catalog.json')).toString());
  expect(regions.map(({ name }) => name)).toEqual(['0.0', '0.1', '0.2', '1.0', '1.1', '1.2']);
});

test('in a bucket too, saving skips only fresh tiles, and dates a region by the oldest', async () => {
  const { backend } = await newBucket();
  const { net, clock, store } = await mockWorld(backend());
  const save = (name, area) => store.download({ source, ...area, name, skipExistingTiles: true }).done;
  const began = clock.now;
  await save('old', worldTo(2, 2));
  clock.now += 10 * 24 * HOUR;
  await save('newer', worldTo(1));
  expect(await save('both', worldTo(2))).toMatchObject({ existing: 21 });
  expect((await store.regions.list()).find(({ name }) => name === 'both').updatedAt).toBe(began);
  clock.now += 10 * 24 * HOUR;
  net.answer = () => tile('new');
  await save('both', worldTo(2));
  expect(await census(store, worldTo(2))).toEqual({ good: 5, new: 16 });
});
