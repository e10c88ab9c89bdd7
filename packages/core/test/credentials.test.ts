import { describeTarget, restoreTarget, tileJsonSource, tileSource } from '@fmtc/core';
import { describe, expect, test } from 'vitest';
import { mockWorld, outcome, source, status, TEMPLATE, tile } from '../../../test/support/mock-world.ts';
import { worldTo } from '../../../test/support/world.ts';
import { Keyring } from '../src/source/keyring.ts';

const [alpha, beta] = ['alpha', 'beta'].map((name) =>
  tileSource({
    url: `https://{s}.${name}.example/{z}/{x}/{y}.png?key=${name}-old`,
    headers: { 'x-pass': `${name}-old` },
  }),
);
const given = (value) => ({ params: { key: value }, headers: { 'x-pass': value } });
const sent = ({ requests }) =>
  [
    ...new Set(
      requests.map(
        ({ host, url, headers }) => `${host.slice(2, -8)}: ${url.searchParams.get('key')} ${headers['x-pass']}`,
      ),
    ),
  ].sort();

describe('a credential reaches one provider', () => {
  async function twoProviders() {
    const world = await mockWorld();
    await world.store.download({ sources: [alpha, beta], ...worldTo(0) }).done;
    world.net.requests.length = 0;
    return world;
  }

  test('where the plain form is ambiguous, the root uses what it knows, or refuses by name', async () => {
    const { net, store, open } = await twoProviders();
    await expect((await open()).store('alps').refresh({ force: true, ...given('new') }).done).rejects.toMatchObject({
      code: 'CREDENTIALS_REQUIRED',
      message: expect.stringMatching(/"key".*alpha.example.*beta.example.*credentialsFor/),
    });
    await store.refresh({ force: true, ...given('new') }).done;
    expect(sent(net)).toEqual(['alpha: alpha-old alpha-old', 'beta: beta-old beta-old']);
  });

  test.each([
    [{ credentialsFor: { 'alpha.example': given('a'), [beta.id]: given('b') } }],
    [{ credentialsFor: { 'A.alpha.example': given('a') }, ...given('b') }],
    [{ sources: [tileSource({ ...alpha.toOptions(), ...given('a') })], ...given('b') }],
  ])('it may name its host or its source: %#', async (access) => {
    const { net, open } = await twoProviders();
    await (await open()).store('alps').refresh({ force: true, ...access }).done;
    expect(sent(net)).toEqual(['alpha: a a', 'beta: b b']);
  });

  test('one of them may be given, and the rest known', async () => {
    const { net, store } = await twoProviders();
    await store.refresh({ force: true, credentialsFor: { 'beta.example': { params: { key: 'b' } } } }).done;
    expect(sent(net)).toEqual(['alpha: alpha-old alpha-old', 'beta: b beta-old']);
  });

  test('also where it is given to several jobs', async () => {
    const { net, root, store, open } = await mockWorld();
    net.answer = () => status(500);
    const downloads = [alpha, beta].map((each) => store.download({ source: each, ...worldTo(0), retries: 0 }));
    await Promise.all(downloads.map(({ done }) => done));
    await root.close();
    net.requests.length = 0;
    const resumed = [];
    const later = await open({ autoResume: { ...given('new'), onResume: ({ done }) => resumed.push(outcome(done)) } });
    await expect.poll(() => resumed.length).toBe(2);
    resumed.push(
      outcome(later.recovery.resume(downloads[0].id, { ...given('new'), alongside: [downloads[1].id] }).done),
    );
    expect([await Promise.all(resumed), net.requests]).toEqual([Array(3).fill('CREDENTIALS_REQUIRED'), []]);
    const [first, second] = [alpha, beta].map((each) => describeTarget({ source: each, ...worldTo(0) }));
    expect(() => restoreTarget(first, given('new'), [second])).toThrow('Several providers');
  });

  test("and not the fallback server, nor a style's other host", () => {
    const both = tileSource({
      url: 'https://me:one@main.example/{z}/{x}/{y}?key=1',
      fallbackUrl: 'https://me:two@spare.example/{z}/{x}/{y}?key=2',
    });
    const target = describeTarget({ source: both, ...worldTo(0) });
    const main = { userinfo: 'me:one', key: '1' };
    expect(() => restoreTarget(target, { params: main })).toThrow(/"fallback_userinfo".*"fallback_key"/);
    const credentialsFor = { 'spare.example': { params: { fallback_userinfo: 'me:two', key: '2' } } };
    expect(restoreTarget(target, { params: main, credentialsFor }).sources[0].source.info).toEqual(both.info);
    const style = describeTarget({
      source: alpha,
      resources: [{ url: 'https://fonts.example/0-255.pbf?key=f' }],
      ...worldTo(0),
    });
    expect(() => restoreTarget(style, given('new'))).toThrow('fonts.example');
  });
});

describe('no key is stored', () => {
  const SECRET = 'S3CRET-0123456789';
  const WAYS = {
    'a parameter': { params: { key: SECRET } },
    'a header': { headers: { authorization: `Bearer ${SECRET}` } },
    'a parameter of transformRequest': { transformRequest: (url) => ({ url: `${url}?jwt=${SECRET}&v=20240101` }) },
    'a header of transformRequest': { transformRequest: (url) => ({ url, headers: { 'x-client': SECRET } }) },
    'a path of transformRequest': {
      transformRequest: (url) => ({ url: url.replace('.example', `.example/${SECRET}`) }),
    },
  };

  async function allThatIsStored({ root, backend, store }) {
    await root.flush();
    const texts = await Promise.all(
      (await backend.listRecords('alps', '')).map((key) => backend.readRecord('alps', key)),
    );
    for await (const { data, ...entry } of store.entries())
      texts.push(JSON.stringify(entry), Buffer.from(data ?? []).toString());
    return texts.join('\n');
  }

  test.each(Object.keys(WAYS))("through a server's echo of %s", async (way) => {
    const world = await mockWorld();
    const { params, ...options } = WAYS[way];
    const url = `https://tiles.example/style.json${params ? `?key=${SECRET}` : ''}`;
    const document = (search) => ({
      owner: SECRET,
      made: '20240101',
      glyphs: `https://tiles.example/{range}.pbf${search}`,
    });
    world.net.answer = ({ url: { search }, z }) => {
      if (z === undefined) return Response.json(document(search));
      return z === 0
        ? tile('good', { etag: `"${SECRET}"`, 'content-type': `image/png; for=${SECRET}` })
        : status(403, `No: ${SECRET}`);
    };
    const target = {
      source: tileSource({ url: TEMPLATE, ...WAYS[way] }),
      resources: [{ url, ...options }],
      ...worldTo(1),
    };
    expect(await world.store.download(target).done).toMatchObject({ successful: 2, failed: 4 });
    await world.store.provider().getResource(url.replace('style', 'browsed'), options);
    expect(await allThatIsStored(world)).not.toContain('S3CRET');
    const { data } = await world.store.provider({ loadingStrategy: 'cacheOnly' }).getResource(url, options);
    const offline = JSON.parse(new TextDecoder().decode(data));
    expect(offline).toMatchObject(
      options.transformRequest ? { made: '20240101' } : document(params ? `?key=${SECRET}` : ''),
    );
    if (way.includes('parameter of')) expect(offline.glyphs).toBe('https://tiles.example/{range}.pbf?v=20240101');
  });

  test("through a TileJSON's attribution, or the path of its template", async () => {
    const world = await mockWorld();
    const tileJson = {
      tiles: [`https://tiles.example/${SECRET}/{z}/{x}/{y}.png`],
      attribution: `<img src="https://logo.example/${SECRET}.svg?a=1&amp;token=S3CRET-other"> © Example`,
    };
    const described = await tileJsonSource({ url: `https://tiles.example/tiles.json?key=${SECRET}`, tileJson });
    await world.store.download({ source: described, ...worldTo(0) }).done;
    expect(await allThatIsStored(world)).toSatisfy((text) => text.includes('© Example') && !text.includes('S3CRET'));
    expect(world.net.requests[0].url.href).toBe(`https://tiles.example/${SECRET}/0/0/0.png`);
  });
});

test("a root forgets old resources, and still knows their host's key and its jobs' sources", () => {
  const keyring = new Keyring();
  keyring.addSource(alpha, 'job');
  for (let i = 0; i < 3000; i++) {
    keyring.addResource({ url: `https://tiles.example/${i}?key=k` });
    keyring.addSource(source, 'browsing', `id ${i}`);
  }
  expect(keyring.resource('r/https://tiles.example/0')).toBeUndefined();
  expect(keyring.resource('r/https://tiles.example/2999')).toBeDefined();
  expect([
    keyring.credentialsAt('https://tiles.example/0').params,
    keyring.source('id 0'),
    keyring.source(alpha.id),
  ]).toEqual([{ key: 'k' }, undefined, alpha]);
});
