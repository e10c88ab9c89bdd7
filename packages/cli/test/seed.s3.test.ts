import { writeFileSync } from 'node:fs';
import { PutBucketCorsCommand, PutBucketPolicyCommand } from '@aws-sdk/client-s3';
import { countTiles, listTiles, rectangle } from '@fmtc/core';
import { beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { servePage } from '../../../scripts/page-server.mjs';
import { comparePixels, openBrowser, openTab } from '../../../test/support/browser.ts';
import { cli } from '../../../test/support/cli.ts';
import { maplibreSite } from '../../../test/support/maplibre.ts';
import { freePort, lacks } from '../../../test/support/programs.ts';
import { startRedis } from '../../../test/support/redis.ts';
import { newBucket, s3 } from '../../../test/support/s3.ts';
import { scratch } from '../../../test/support/scratch.ts';
import { expectWhole, rootOn, syntheticPath, tileServer, worldTo } from '../../../test/support/world.ts';

const world = (zoom) => ['--bbox', '-180,-85,180,85', '--zoom', `0-${zoom}`];

async function setUp() {
  const storage = await newBucket();
  const server = await tileServer();
  const { bucket, direct } = storage;
  const statement = {
    Effect: 'Allow',
    Principal: '*',
    Action: 's3:GetObject',
    Resource: `arn:aws:s3:::${bucket}/maps/default/*`,
  };
  await direct.send(
    new PutBucketPolicyCommand({
      Bucket: bucket,
      Policy: JSON.stringify({ Version: '2012-10-17', Statement: [statement] }),
    }),
  );
  const expectSeeded = async (zoom, query) =>
    expectWhole((await rootOn(storage.backend())).store('default'), server, worldTo(zoom), query);
  return { ...storage, server, expectSeeded };
}

describe('seeding a bucket', () => {
  beforeEach(({ skip }) => skip(!s3, 'no S3 server: install radosgw, or set FMTC_TEST_S3_ENDPOINT'));

  test('1,000 tiles and more cost one PUT each and under 2% more, and are fetched by plain HTTP byte for byte', async () => {
    const { fmtc, server, proxy } = await setUp();
    const area = { region: rectangle([-180, -85, 180, 85]), minZoom: 0, maxZoom: 6 };
    const { code, stderr } = await fmtc.run(
      'download',
      ...world(6),
      '--url',
      server.syntheticUrl,
      '--concurrency',
      '16',
      '--cache-control',
      'max-age=5',
    );
    const tiles = countTiles(area);
    console.log(`${tiles} tiles took ${proxy.requests.length} requests`);
    expect(code).toBe(0);
    expect(tiles).toBeGreaterThan(1000);
    expect(proxy.requests.filter(({ method, url }) => method === 'PUT' && /\.png/.test(url)).length).toEqual(tiles);
    expect(proxy.requests.length).toBeLessThanOrEqual(tiles * 1.02);

    const template = /http\S+\{y\}\.png/.exec(stderr)[0];
    const queue = listTiles(area);
    const wrong = [];
    const check = async () => {
      for (const tile of queue) {
        const response = await fetch(template.replace(/\{(.)\}/g, (_, name) => tile[name]));
        const isRight =
          response.headers.get('content-type') === 'image/png' && response.headers.get('cache-control') === 'max-age=5';
        if (Buffer.compare(new Uint8Array(await response.arrayBuffer()), server.body(syntheticPath(tile))) || !isRight)
          wrong.push(tile);
      }
    };
    await Promise.all(Array.from({ length: 8 }, check));
    expect(wrong).toEqual([]);
    expect(await (await fetch(template.replace(/\{z\}.*/, 'tiles.json'))).json()).toMatchObject({
      tiles: [template],
      minzoom: 0,
      maxzoom: 6,
      bounds: [-180, -85, 180, 85],
    });
    expect((await fetch(template.replace(/default.*/, '_fmtc/format.json'))).status).toBe(403);
  });

  test('MapLibre shows gzipped vector tiles straight from it, after a copy from SQLite', async ({ skip }) => {
    skip(lacks('chromium'), 'not installed: chromium');
    const { server, env, bucket, direct } = await setUp();
    const CORSRules = [{ AllowedOrigins: ['*'], AllowedMethods: ['GET'] }];
    const cors = new PutBucketCorsCommand({ Bucket: bucket, CORSConfiguration: { CORSRules } });
    await direct.send(cors);
    const at = scratch();
    const local = cli(at('fmtc.db'), env);
    await local.json('download', '--bbox', '-10,30,35,60', '--zoom', '0-4', '--tilejson', `${server.url}/vector.json`);
    const { stderr } = await local.run(
      'copy',
      '--to',
      `s3://${bucket}/maps`,
      '--public-url',
      `${s3.endpoint}/${bucket}/maps`,
    );
    const tileJson = /http\S+tiles\.json/.exec(stderr)[0];
    const { headers } = await fetch(tileJson.replace('tiles.json', '0/0/0.pbf'));
    expect(headers.get('content-encoding')).toBe('gzip');
    expect(headers.get('content-type')).toBe('application/vnd.mapbox-vector-tile');

    const site = await servePage(maplibreSite());
    onTestFinished(() => void site.close());
    const page = await openTab(await openBrowser(at('profile')), site.url);
    const style = await (await fetch(server.styleUrl)).json();
    const picture = async (url) => {
      await page.evaluate((options) => window.lib.show(options), {
        style: { ...style, sources: { 'natural-earth': { type: 'vector', url } } },
        center: [12, 46],
        zoom: 3.6,
        isStock: true,
      });
      return page.screenshot();
    };
    expect(comparePixels(await picture(`${server.url}/vector.json`), await picture(tileJson))).toEqual({
      different: 0,
      colours: expect.toSatisfy((count) => count > 20),
    });
  });

  test('three shards, one killed midway and started again, seed every tile', async () => {
    const { fmtc, server, expectSeeded } = await setUp();
    const shard = (index) =>
      fmtc.launch(
        'download',
        ...world(4),
        '--url',
        server.syntheticUrl,
        '--shard',
        `${index}/3`,
        '--max-buffer-length',
        '20',
      );
    const shards = [0, 1, 2].map(shard);
    server.setFault(({ path }) => void (path === '/synthetic/4/0/13.png' && shards[2].child.kill('SIGKILL')));
    expect((await Promise.all(shards.map(({ exited }) => exited))).map(({ code }) => code)).toEqual([0, 0, null]);
    expect((await shard(2).exited).code).toBe(0);
    await expectSeeded(4);
    expect(await fmtc.json('jobs')).toEqual([]);
    expect(server.requestCount()).toBeLessThanOrEqual(341 + 25);
  });

  test('three workers, one killed midway, seed every tile', async ({ skip }) => {
    skip(lacks('redis-server'), 'not installed: redis-server');
    const { fmtc, server, expectSeeded } = await setUp();
    const redis = ['--redis', await startRedis()];
    const workers = [0, 1, 2].map((i) => fmtc.launch('worker', ...redis, '--drain', '--param', `key=worker-${i}`));
    for (const { output } of workers) await expect.poll(() => output.stderr).toContain('Taking');
    let requests = 0;
    server.setFault(
      ({ query }) => void (query.get('key') === 'worker-1' && ++requests === 40 && workers[1].child.kill('SIGKILL')),
    );
    const summary = await fmtc.json(
      'enqueue',
      ...world(4),
      ...redis,
      '--url',
      `${server.syntheticUrl}?key={key}`,
      '--chunk-length',
      '25',
      '--wait',
    );
    expect((await Promise.all(workers.map(({ exited }) => exited))).map(({ code }) => code)).toEqual([0, null, 0]);
    await expectSeeded(4);
    expect(await fmtc.json('stores')).toMatchObject([{ length: summary.successful, size: summary.bytes }]);
    expect(await fmtc.json('queue', ...redis)).toMatchObject([
      { status: 'completed', total: 341, successful: 341, remaining: 0 },
    ]);
  });

  test.each(['keys', 'program'])(
    "the command's own copy of the SDK takes credentials from a profile's %s",
    async (profile) => {
      const { env, bucket } = await newBucket();
      const { AWS_ACCESS_KEY_ID: AccessKeyId, AWS_SECRET_ACCESS_KEY: SecretAccessKey } = env;
      const at = scratch();
      writeFileSync(at('answer.json'), JSON.stringify({ Version: 1, AccessKeyId, SecretAccessKey }));
      const lines = [
        '[profile keys]',
        `aws_access_key_id = ${AccessKeyId}`,
        `aws_secret_access_key = ${SecretAccessKey}`,
        '[profile program]',
        `credential_process = cat ${at('answer.json')}`,
      ];
      writeFileSync(at('config'), lines.join('\n'));
      const fmtc = cli(`s3://${bucket}/maps`, {
        ...env,
        AWS_ACCESS_KEY_ID: '',
        AWS_SECRET_ACCESS_KEY: '',
        AWS_CONFIG_FILE: at('config'),
        AWS_SHARED_CREDENTIALS_FILE: at('none'),
        AWS_PROFILE: profile,
      });
      const { syntheticUrl } = await tileServer();
      expect(await fmtc.json('download', ...world(0), '--url', syntheticUrl)).toMatchObject({ successful: 1 });
    },
  );

  test('a wrong key, secret, region, bucket or endpoint is named', async () => {
    const { env, bucket, proxy } = await newBucket();
    const complaint = async (changes, name = bucket) => {
      const { code, stderr } = await cli(`s3://${name}/maps`, { ...env, ...changes }).run('stores');
      return `${code} ${stderr}`;
    };
    expect(await complaint({ AWS_ACCESS_KEY_ID: 'wrong' })).toMatch(/^2 error: The access key id[^\n]*\n$/);
    expect(await complaint({ AWS_SECRET_ACCESS_KEY: 'wrong' })).toMatch(/^2 error: The secret access key/);
    expect(await complaint({}, 'no-such-bucket')).toMatch(/^2 error: The bucket "no-such-bucket" does not exist/);
    expect(await complaint({ AWS_ENDPOINT_URL: `http://127.0.0.1:${await freePort()}` })).toMatch(
      /^1 error: .*ECONNREFUSED.*AWS_ENDPOINT_URL/,
    );
    proxy.fault = () => ({
      status: 301,
      code: 'PermanentRedirect',
      headers: { 'x-amz-bucket-region': 'eu-central-2' },
    });
    expect(await complaint({})).toMatch(/^2 error: The region is wrong.*eu-central-2/);
  });
});
