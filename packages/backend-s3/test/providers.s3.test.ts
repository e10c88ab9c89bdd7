import { gzipSync } from 'node:zlib';
import { GetObjectCommand, S3Client } from '@aws-sdk/client-s3';
import { copyStores, tileSource } from '@fmtc/core';
import { conformanceTests } from '@fmtc/testing/conformance';
import { describe, expect, test } from 'vitest';
import { schemaTile } from '../../../test/support/published-maps.ts';
import { needsS3, newBucket } from '../../../test/support/s3.ts';
import { rootOn, worldTo } from '../../../test/support/world.ts';
import { bucketUrl } from '../src/public-address.ts';

const vectors = tileSource({
  id: 'v',
  metadata: { encoding: 'mvt' },
  load: async (tile) => gzipSync(schemaTile(tile)),
});
const blobs = tileSource({ id: 'b', load: async ({ z, x, y }) => Uint8Array.of(0, z, x, y) });
/** With no conditions, only one process may write. */
const NEEDS_CONDITIONS = /at once|racing/;

needsS3();

describe.each([
  ['Backblaze B2', { refusesConditions: true, pageLength: 40 }],
  ['R2 and Google Cloud Storage', { oneWriteASecond: true, unzips: 'unlessAccepted', pageLength: 40 }],
])('with the habits of %s', (_name, habits) => {
  const names = conformanceTests({ createStorage: () => undefined }).map(({ name }) => name);
  for (const [i, name] of names.entries()) {
    test.concurrent(name, ({ onTestFinished, skip }) => {
      skip(habits.refusesConditions === true && NEEDS_CONDITIONS.test(name), 'this provider has no conditional writes');
      const createStorage = async () => ({ connect: (await newBucket(habits, onTestFinished)).backend });
      return conformanceTests({ createStorage, steps: 15 })[i].run();
    });
  }
});

describe('a provider', () => {
  test.each(['unlessAccepted', 'always'])('that unzips %s loses no tile to a copy or a repair', async (unzips) => {
    const root = await rootOn((await newBucket({ unzips })).backend());
    const store = await root.createStore('alps');
    await store.download({ source: vectors, ...worldTo(1) }).done;
    const copy = await rootOn();
    await copyStores(root, copy);
    expect((await copy.verify()).problems).toEqual([]);
    const served = await root.provider().getTile(vectors, { z: 0, x: 0, y: 0 }, { keepEncoding: true });
    expect(served.contentEncoding).toBe(served.data[0] === 0x1f ? 'gzip' : undefined);
    await root.verify({ repair: true });
    expect([(await store.stats()).length, (await root.verify()).problems]).toEqual([5, []]);
  });

  test.each([true, false])(
    'that deletes on condition (%s) keeps a store that is made during a slow DELETE',
    async (deletesOnCondition) => {
      const { backend, proxy } = await newBucket({ deletesOnCondition });
      const a = await rootOn(backend());
      const b = await rootOn(backend());
      await a.createStore('alps');
      let made;
      proxy.fault = async ({ method, url }) => {
        if (method !== 'DELETE' || !url.includes('/stores/alps')) return;
        made ??= b.createStore('alps');
        await made;
      };
      await a.store('alps').delete();
      expect(made !== undefined).toBe(deletesOnCondition);
      await (made ?? b.createStore('alps'));
      expect((await (await rootOn(backend())).listStores()).map(({ name }) => name)).toEqual(['alps']);
    },
  );

  test('that takes one write a second gets few checkpoints, and a fleet can start on it', async () => {
    const { backend, keeper } = await newBucket({ oneWriteASecond: true });
    const roots = await Promise.all(Array.from({ length: 8 }, () => rootOn(backend())));
    const [store] = await Promise.all(roots.map((root) => root.createStore('alps')));
    const summary = await store.download({ source: blobs, ...worldTo(4), maxBufferLength: 10 }).done;
    expect(summary.successful).toBe(341);
    expect(keeper.tooFrequent.filter((url) => url.includes('/job/')).length).toBeLessThanOrEqual(3);
  });

  test('with short listings has every zoom, and the metadata, in its TileJSON', async () => {
    const { backend, direct, bucket } = await newBucket({ pageLength: 1 });
    await (await (await rootOn(backend())).createStore('alps')).download({ source: vectors, ...worldTo(2) }).done;
    const { Body } = await direct.send(new GetObjectCommand({ Bucket: bucket, Key: 'maps/alps/v/tiles.json' }));
    expect(JSON.parse(await Body.transformToString())).toMatchObject({ minzoom: 0, maxzoom: 2, encoding: 'mvt' });
  });

  test.each([
    ['PUT', 403, 'AccessDenied', 'not authorized to perform: kms:GenerateDataKey', /KMS.*not authorized to perform/],
    ['PUT', 403, 'RequestTimeTooSkewed', 'The difference is too large.', /clock.*too large/],
    ['HEAD|GET', 400, 'ExpiredToken', 'The provided token has expired.', /Sign in again.*provided token/],
  ])('that refuses %s with %i %s is quoted', async (methods, status, code, words, message) => {
    const { backend, proxy } = await newBucket();
    const store = await (await rootOn(backend())).createStore('alps');
    const target = { source: blobs, ...worldTo(0) };
    await store.download(target).done;
    const body = `<Error><Code>${code}</Code><Message>${words}</Message></Error>`;
    proxy.fault = ({ method, url }) =>
      methods.includes(method) && url.includes('/0/0/0.') ? { status, body } : undefined;
    await expect(methods === 'PUT' ? store.download(target).done : store.audit(target)).rejects.toThrow(message);
  });
});

test.each([
  ['tiles', {}, 'https://tiles.s3.eu-west-1.amazonaws.com'],
  ['tiles.example.com', {}, 'https://s3.eu-west-1.amazonaws.com/tiles.example.com'],
  ['tiles', { endpoint: 'http://127.0.0.1:9000' }, 'http://127.0.0.1:9000/tiles'],
])('the bucket %s with %j is at %s', async (bucket, config, url) => {
  const requestHandler = { handle: () => Promise.reject(new Error('No request may be sent.')) };
  const credentials = { accessKeyId: 'dummy', secretAccessKey: 'dummy' };
  expect(await bucketUrl(new S3Client({ region: 'eu-west-1', credentials, requestHandler, ...config }), bucket)).toBe(
    url,
  );
});
