import { GetObjectCommand } from '@aws-sdk/client-s3';
import { s3Destination } from '@fmtc/backend-s3';
import { openCatalog, publishCatalog } from '@fmtc/core';
import { expect, test } from 'vitest';
import { hashesOf, operator } from '../../../test/support/catalogs.ts';
import { cli } from '../../../test/support/cli.ts';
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
