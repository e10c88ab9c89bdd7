import { readFileSync, writeFileSync } from 'node:fs';
import { PutBucketCorsCommand, PutBucketPolicyCommand } from '@aws-sdk/client-s3';
import { listTiles } from '@fmtc/core';
import { expect, onTestFinished, test } from 'vitest';
import { servePage } from '../../../scripts/page-server.mjs';
import { comparePixels, openBrowser, openTab } from '../../../test/support/browser.ts';
import { cli } from '../../../test/support/cli.ts';
import { maplibreSite } from '../../../test/support/maplibre.ts';
import { lacks } from '../../../test/support/programs.ts';
import { pmtilesOf, publishMaps, reply } from '../../../test/support/published-maps.ts';
import { needsS3, newBucket, s3 } from '../../../test/support/s3.ts';
import { scratch } from '../../../test/support/scratch.ts';
import { tileServer, worldTo } from '../../../test/support/world.ts';

const world = (zoom) => ['--bbox', '-180,-85,180,85', '--zoom', `0-${zoom}`];
const pathsTo = (zoom) => [...listTiles(worldTo(zoom))].map(({ z, x, y }) => `${z}/${x}/${y}.png`);

needsS3();

async function publicBucket() {
  const storage = await newBucket();
  const { bucket: Bucket, direct } = storage;
  const Resource = `arn:aws:s3:::${Bucket}/maps/default/*`;
  const Statement = [{ Effect: 'Allow', Principal: '*', Action: 's3:GetObject', Resource }];
  await direct.send(
    new PutBucketPolicyCommand({ Bucket, Policy: JSON.stringify({ Version: '2012-10-17', Statement }) }),
  );
  const CORSRules = [{ AllowedOrigins: ['*'], AllowedMethods: ['GET'] }];
  await direct.send(new PutBucketCorsCommand({ Bucket, CORSConfiguration: { CORSRules } }));
  return { ...storage, at: scratch(), server: await tileServer(), publicUrl: `${s3.endpoint}/${Bucket}/maps` };
}

/** Before each write to the bucket, a reader asks for all of these. Gives the list of those that it did not get. */
function readBetweenWrites(proxy, urls) {
  const lacking = [];
  let reading: Promise<void> | undefined;
  const readAll = async () => {
    for (const url of urls) {
      const response = await fetch(url);
      await response.arrayBuffer();
      if (!response.ok) lacking.push(url);
    }
    reading = undefined;
  };
  proxy.fault = ({ method }) => {
    if (/GET|HEAD/.test(method)) return undefined;
    reading ??= readAll();
    return reading;
  };
  return lacking;
}

test('two nights: a seed, and a refresh by a list, while a reader finds every tile', async () => {
  const { at, server, fmtc, proxy, publicUrl } = await publicBucket();
  const served = (path) => fetch(`${publicUrl}/default/osm/${path}`);
  const seed = ['download', ...world(2), '--url', server.syntheticUrl, '--source-id', 'osm'];
  await fmtc.json(...seed, '--public-url', publicUrl, '--cache-control', 'public, max-age=600');

  const lacking = readBetweenWrites(
    proxy,
    [...pathsTo(2), 'tiles.json'].map((path) => `${publicUrl}/default/osm/${path}`),
  );
  server.changeTile({ z: 2, x: 2, y: 1 });
  server.changeTile({ z: 1, x: 1, y: 0 });
  writeFileSync(at('expired.txt'), '14/8540/5812\n14/8541/5812\n2/0/3\n14/8540/5812\n');
  server.resetCounts();
  proxy.requests.length = 0;
  const night = ['refresh', '--tiles', at('expired.txt'), '--zoom', '0-14', '--changed', at('purge.txt')];
  expect(await fmtc.json(...night)).toMatchObject({ total: 5, successful: 2, notModified: 3 });
  expect(server.requests).toHaveLength(5);
  // The list stands for 22 million tiles, which must not be looked up.
  expect(proxy.requests.length).toBeLessThan(500);
  expect(readFileSync(at('purge.txt'), 'utf8').trim().split('\n').sort()).toEqual(['1/1/0', '2/2/1']);
  expect(lacking).toEqual([]);
  const fresh = await (await fetch(`${server.url}/synthetic/2/2/1.png`)).arrayBuffer();
  expect(Buffer.from(await (await served('2/2/1.png')).arrayBuffer())).toEqual(Buffer.from(fresh));
  for (const path of ['2/2/1.png', '2/0/3.png'])
    expect((await served(path)).headers.get('cache-control')).toBe('public, max-age=600');
  expect(await fmtc.json('jobs')).toEqual([]);
  expect(await fmtc.json('regions')).toMatchObject([{ uncached: 0 }]);

  proxy.fault = () => undefined;
  server.setFault(({ path }) => (path.endsWith('/2/2/1.png') ? { type: 'status', status: 404 } : undefined));
  expect(await fmtc.json(...seed)).toMatchObject({ kept: 1 });
  expect(await fmtc.json(...night, '--drop-missing')).toMatchObject({ dropped: 1 });
  expect(readFileSync(at('purge.txt'), 'utf8')).toBe('2/2/1\n');
  expect((await served('2/2/1.png')).ok).toBe(false);
  expect(await fmtc.json('regions')).toMatchObject([{ uncached: 0, missing: 1 }]);
});

test('a new build replaces a live store with no gap, and leaves nothing of the old', async () => {
  const { at, server, fmtc, env, bucket, proxy, publicUrl, keys } = await publicBucket();
  const source = (id) => ['--url', server.syntheticUrl, '--source-id', id];
  await fmtc.json('download', ...world(2), ...source('osm'), '--name', 'Old');
  await fmtc.json('download', ...world(0), ...source('gone'));
  const build = cli(at('build.db'), env);
  await build.json('download', ...world(1), ...source('osm'), '--name', 'New');
  const both = [...pathsTo(1), 'tiles.json'];
  const lacking = readBetweenWrites(
    proxy,
    both.map((path) => `${publicUrl}/default/osm/${path}`),
  );
  await build.json('copy', '--to', `s3://${bucket}/maps`, '--on-conflict', 'replace');
  expect(lacking).toEqual([]);
  expect((await keys()).filter((key) => !key.startsWith('maps/_fmtc/')).sort()).toEqual(
    both.map((path) => `maps/default/osm/${path}`).sort(),
  );
  expect(await (await fetch(`${publicUrl}/default/osm/tiles.json`)).json()).toMatchObject({ maxzoom: 1 });
  expect(await fmtc.json('regions')).toMatchObject([{ name: 'New', uncached: 0 }]);
  expect((await fmtc.json('verify')).problems).toEqual([]);
});

test('a prefix that was never written is no healthy root', async () => {
  const { fmtc, keys } = await newBucket();
  for (const command of ['jobs', 'verify']) expect((await fmtc.run(command)).code).toBe(2);
  expect(await keys()).toEqual([]);
});

test.for(['style', 'protomaps'])('the bucket alone serves %s.json, which looks the same', async (name, { skip }) => {
  skip(lacks('chromium'), 'not installed: chromium');
  const { at, server, fmtc, publicUrl, keys, proxy } = await publicBucket();
  const site = await servePage(maplibreSite());
  onTestFinished(() => void site.close());
  const page = await openTab(await openBrowser(at('profile')), site.url);
  const picture = async (style) => {
    await page.evaluate((options) => window.lib.show(options), { style, center: [12, 46], zoom: 3.6, isStock: true });
    return page.screenshot();
  };
  await publishMaps(server, await pmtilesOf(4));
  const online = await picture(`${server.url}/${name}.json`);
  const area = ['--bbox', '-10,30,35,60', '--zoom', '0-4', '--public-url', publicUrl];
  const { stderr } = await fmtc.run(
    'download',
    '--style',
    `${server.url}/${name}.json`,
    '--param',
    'key=s3cret',
    ...area,
  );
  const styleUrl = `${publicUrl}/default/style.json`;
  expect(stderr).toContain(styleUrl);

  proxy.requests.length = 0;
  await fmtc.json('refresh', '--param', 'key=s3cret');
  expect(proxy.requests.filter(({ method, url }) => method === 'PUT' && /_styles|style\.json/.test(url))).toEqual([]);
  await server.close();
  const text = await (await fetch(styleUrl)).text();
  expect(text).not.toContain(server.url);
  expect(text).not.toContain('s3cret');
  expect(comparePixels(online, await picture(styleUrl))).toEqual({
    different: 0,
    colours: expect.toSatisfy((count) => count > 20),
  });
  expect(await page.evaluate('window.lib.errors')).toEqual([]);

  await fmtc.json('store', 'rename', 'default', 'moved');
  expect((await keys()).filter((key) => key.startsWith('maps/default/'))).toEqual([]);
  expect(await keys()).toContain('maps/moved/style.json');
  await fmtc.json('store', 'delete', 'moved');
  expect((await keys()).filter((key) => !key.startsWith('maps/_fmtc/'))).toEqual([]);
});

test("a bucket's style says that a source is sparse, where only its TileJSON did", async () => {
  const { server, fmtc, publicUrl } = await publicBucket();
  const documents = {
    '/sparse.json': { tiles: [server.vectorUrl], sparse: true },
    '/map.json': {
      version: 8,
      sources: { base: { type: 'vector', url: `${server.url}/sparse.json` } },
      layers: [{ id: 'land', type: 'fill', source: 'base', 'source-layer': 'countries' }],
    },
  };
  server.setFault(({ path }) => documents[path] && reply(documents[path]));
  await fmtc.json('download', '--style', `${server.url}/map.json`, ...world(1), '--public-url', publicUrl);
  const { sources } = await (await fetch(`${publicUrl}/default/style.json`)).json();
  expect(sources.base).toMatchObject({ sparse: true, tiles: [expect.stringContaining(publicUrl)] });
});
