import { archiveBytes, memoryBackend, publishCatalog, tileJsonSource, tileSource } from '@fmtc/core';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { memoryCatalog } from '../../../test/support/memory-catalog.mjs';
import { census, mockWorld, outcome, source, status, TEMPLATE, tile } from '../../../test/support/mock-world.ts';
import { rootOn, worldTo } from '../../../test/support/world.ts';
import { looksRandom } from '../src/source/credential-rule.ts';

const KEYS = ['9f86d081884c7d659a2feaa0c55ad015', 'c01h3e17kjsw5evq8ndjxbda80e'];
const UUID = '3F2504E0-4F89-41D3-9A0C-0305E82C3301';
const ONE = { z: 1, x: 1, y: 0 };
const jwt = (key) => `eyJhbGciOiJIUzI1NiJ9.${key}.signature`;

describe('a credential', () => {
  const names = ['appid', 'APPID', 'api', 'rapidapi-key', 'jwt', 'api_token', 'access_key', 'authToken', 'x-api-key'];
  const QUERIES = {
    ...Object.fromEntries(
      [...names, 'licence', 'ak', 'client_id', 'connectId', '__token__'].map((name) => [
        name,
        (key) => `${name}=${key}`,
      ]),
    ),
    'a token under any name': (key) => `t=${jwt(key)}`,
    Akamai: (key, time) => `hdnts=st=${time}~exp=${time + 60}~acl=/*~hmac=${key}`,
    'bunny.net': (key, time) => `token=${key}&token_path=%2F${time}%2F&expires=${time}`,
    nginx: (key, time) => `md5=${key}&expires=${time}`,
    Alibaba: (key, time) => `OSSAccessKeyId=${key}&Expires=${time}&Signature=${key}`,
  };

  test.each(Object.keys(QUERIES))('is no part of an id, is sent, and is never stored: %s', async (name) => {
    const [query, rotated] = KEYS.map((key, i) => QUERIES[name](key, 1_800_000_000 + i));
    const { net, root, store, backend, open } = await mockWorld();
    const urlWith = (each) => `https://tiles.example/tiles.json?${each}`;
    net.answer = ({ z, url }) => (z === undefined ? Response.json({ tiles: [TEMPLATE + url.search] }) : tile());
    const sources = [
      tileSource({ url: `${TEMPLATE}?${query}` }),
      await tileJsonSource({ url: urlWith(query), provider: store.provider() }),
    ];
    await store.download({ sources, ...worldTo(1), name: 'trip' }).done;
    expect(net.requests.filter(({ url }) => !url.search.includes(KEYS[0]))).toEqual([]);
    expect(sources[0].id).toBe(source.id);

    const catalog = memoryCatalog();
    await publishCatalog(root, catalog);
    const texts = await Promise.all(
      (await backend.listRecords('alps', '')).map((key) => backend.readRecord('alps', key)),
    );
    for await (const { key, data } of store.entries()) texts.push(key, Buffer.from(data).toString());
    expect(texts.join() + Buffer.concat([...catalog.files.values()])).not.toMatch(new RegExp(`${KEYS[0]}|1800000000`));

    const later = (await open()).store('alps');
    const provider = later.provider({ loadingStrategy: 'cacheOnly' });
    const renewed = await tileJsonSource({ url: urlWith(rotated), provider });
    expect([await outcome(provider.getTile(renewed, ONE)), renewed.tileUrl(ONE)]).toEqual([
      'good',
      expect.stringContaining(KEYS[1]),
    ]);
    expect(await outcome(later.regions.refresh('trip').done)).toBe('CREDENTIALS_REQUIRED');
  });

  test('that only its value gives away is given again under its name, whatever its next value', async () => {
    const { net, store, open } = await mockWorld();
    const keyed = tileSource({ url: `${TEMPLATE}?api={mine}`, params: { mine: KEYS[1] } });
    await store.download({ source: keyed, ...worldTo(0), name: 'trip' }).done;
    await (await open()).store('alps').regions.refresh('trip', { params: { api: 'short' } }).done;
    expect(net.requests.at(-1).url.search).toBe('?api=short');
    expect(JSON.stringify(await store.sources())).not.toContain('short');
  });

  test.each([
    'api=v2',
    'api-version=2022-08-01-preview',
    'pass=ascending',
    'license=cc-by',
    'author=swisstopo2024edition',
    'design=dark',
    'keyword=huts',
    'exp=b1-b2',
    'ts=1700000000',
    `layer_key=${UUID}`,
    `style=${UUID}`,
    `monkey=${KEYS[0]}`,
  ])('is not seen in %s', (query) => {
    const { id, info } = tileSource({ url: `${TEMPLATE}?${query}&key=k` });
    expect([id === source.id, info.urls[0]]).toEqual([false, `${TEMPLATE}?${query}&key={key}`]);
  });
});

describe('a part of an address that may be a key', () => {
  test('is told from the names that real servers use', () => {
    const names = [
      '20270104_001001_pt',
      '20270104T001001Z',
      '2027-01-04T00-10-01Z.pmtiles',
      'ch.swisstopo.pixelkarte-farbe',
      'GoogleMapsCompatible_Level9',
      'MODIS_Terra_CorrectedReflectance_TrueColor',
      'VIIRS_NOAA20_CorrectedReflectance_TrueColor',
      's2cloudless-2020_3857',
      'mapbox.mapbox-streets-v8,mapbox.mapbox-terrain-v2',
      'World_Light_Gray_Reference',
      'OpenStreetMap_GCS_v2',
      'GEOGRAPHICALGRIDSYSTEMS.PLANIGNV2',
      'Klokantech Noto Sans CJK Regular',
      'ne_10m_admin_0_countries.geojson',
    ];
    expect(names.filter(looksRandom)).toEqual([]);
  });

  test.each([
    ['hex', '0123456789abcdef', 32],
    ['base 36', '0123456789abcdefghijklmnopqrstuvwxyz', 24],
    ['base 62', '0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ', 20],
    ['base 64', '0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ-_', 32],
  ])('is seen in 99 of 100 random keys in %s', (_name, alphabet, length) => {
    const places = fc.array(fc.nat(alphabet.length - 1), { minLength: length, maxLength: length });
    const keys = fc
      .sample(places, { seed: 34, numRuns: 2000, unbiased: true })
      .map((each) => each.map((i) => alphabet[i]).join(''));
    expect(keys.filter((key) => !looksRandom(key)).length).toBeLessThanOrEqual(20);
  });

  const style = (url) =>
    Response.json({ version: 8, sources: { unused: { type: 'raster', tiles: [url] } }, layers: [] });
  const inPath = `https://tiles.example/${UUID}/{z}/{x}/{y}.png`;
  const TARGETS = {
    "a template's path": { source: tileSource({ url: inPath }) },
    'a parameter whose name says nothing': { source: tileSource({ url: `${TEMPLATE}?zugang=${UUID}` }) },
    'a fallback': { source: tileSource({ url: TEMPLATE, fallbackUrl: inPath }) },
    "a file's path": { source, resources: [{ url: `https://tiles.example/${UUID}/sprite.png` }] },
    "a style's source that was not saved": { source, resources: [{ url: 'https://tiles.example/style.json' }] },
  };

  test.each(Object.keys(TARGETS))('leaves the machine only once it is said to be none: in %s', async (where) => {
    const { net, root, store } = await mockWorld();
    net.answer = ({ url }) => (url.pathname === '/style.json' ? style(inPath) : tile());
    await store.download({ ...TARGETS[where], ...worldTo(0) }).done;
    const catalog = memoryCatalog();
    for (const leave of [
      (options) => publishCatalog(root, catalog, options),
      (options) => archiveBytes(root, options),
    ]) {
      const { message } = await leave().catch((error) => error);
      expect(message).toMatch(/3F25….*\{key\}.*--not-secret/);
      expect(message + Buffer.concat([...catalog.files.values()])).not.toContain(UUID);
      for (const notSecret of [[UUID], ['tiles.example']]) await leave({ notSecret });
      catalog.files.clear();
    }
  });

  test('is wiped once it is written as a placeholder, and its tiles are not fetched again', async () => {
    const { net, root, store } = await mockWorld();
    await store.download({ source: tileSource({ url: inPath }), ...worldTo(1), name: 'trip' }).done;
    const keyed = tileSource({ url: inPath.replace(UUID, '{key}'), params: { key: UUID } });
    await store.download({ source: keyed, ...worldTo(1), name: 'trip', skipExistingTiles: true }).done;
    expect([net.requests.length, await census(store, worldTo(1), keyed)]).toEqual([5, { good: 5 }]);
    const catalog = memoryCatalog();
    await publishCatalog(root, catalog);
    const published = Buffer.concat([...catalog.files.values()]).toString();
    expect(published).toContain(keyed.id);
    expect(published + JSON.stringify(await store.sources())).not.toContain(UUID);
  });
});

describe('a source without its key', () => {
  const WAYS = {
    'a parameter': { params: { apikey: 'k' } },
    'a header': { headers: { authorization: 'k' } },
    'a hook': { transformRequest: (url) => ({ url: `${url}?apikey=k` }) },
  };

  async function watermarking() {
    const world = await mockWorld();
    world.net.answer = ({ url, headers }) =>
      headers['if-modified-since']
        ? status(304)
        : tile(url.searchParams.get('apikey') || headers.authorization ? 'clean' : 'watermark', {
            'last-modified': new Date(0).toUTCString(),
          });
    return world;
  }

  test.each(Object.keys(WAYS))('is refused a download, which leaves no job, once it has had %s', async (way) => {
    const { net, root, store } = await watermarking();
    await store.download({ source: tileSource({ url: TEMPLATE, ...WAYS[way] }), ...worldTo(0) }).done;
    expect(await outcome(store.download({ source, ...worldTo(1) }).done)).toBe('CREDENTIALS_REQUIRED');
    expect([net.requests.length, await root.recovery.list()]).toEqual([1, []]);
    const needsNone = tileSource({ url: TEMPLATE, secretParams: ['!apikey', '!authorization', '!transformRequest'] });
    expect(await outcome(store.download({ source: needsNone, ...worldTo(1) }).done)).toBe('completed');
  });

  test('is refused a download if its key is blank, as from a variable that is not set', async () => {
    const { store } = await watermarking();
    const blank = tileSource({ url: TEMPLATE, params: { apikey: '' } });
    expect(await outcome(store.download({ source: blank, ...worldTo(0) }).done)).toBe('CREDENTIALS_REQUIRED');
  });

  describe.each([{}, { params: { apikey: '' } }])('(%j) leaves tiles that expire when it gets', (keyless) => {
    test.each(Object.keys(WAYS).slice(0, keyless.params ? 1 : 3))('%s', async (way) => {
      const { net, root, store, open } = await watermarking();
      const tiles = [0, 1].flatMap((x) => [0, 1].map((y) => ({ z: 1, x, y })));
      for (const each of tiles) await store.provider().getTile(tileSource({ url: TEMPLATE, ...keyless }), each);
      await root.flush();
      const keyed = tileSource({ url: TEMPLATE, ...WAYS[way] });
      const later = await open();
      const provider = later.store('alps').provider();
      const { answer } = net;
      net.answer = () => Promise.reject(new TypeError('offline'));
      expect(await outcome(provider.getTile(keyed, tiles[0]))).toBe('watermark');
      net.answer = answer;
      for (const each of tiles.slice(0, 2)) {
        expect(await outcome(provider.getTile(keyed, each))).toBe('clean');
        await later.flush();
      }
      await later.store('alps').download({ source: keyed, ...worldTo(1, 1), skipExistingTiles: true }).done;
      expect(await census(store, worldTo(1, 1))).toEqual({ clean: 4 });
    });
  });
});

describe('two sources with one id', () => {
  const DIFFERENT = {
    'accept-language': [{ headers: { 'Accept-Language': 'de' } }, { headers: { 'accept-language': 'ja' } }],
    'x-theme': [{}, { headers: { 'x-theme': 'dark' } }],
    session: [{ params: { session: 'roads' } }, { params: { session: 'satellite' } }],
    subdomains: ['roads', 'satellite'].map((name) => ({ url: TEMPLATE.replace('//', '//{s}.'), subdomains: [name] })),
  };

  test.each(Object.keys(DIFFERENT))('never share a store if they differ in %s', async (name) => {
    const { root, store, errors } = await mockWorld();
    const [first, second] = DIFFERENT[name].map((options) => tileSource({ url: TEMPLATE, ...options }));
    await store.provider().getTile(first, ONE);
    const refusal = { code: 'INVALID_SOURCE', message: expect.stringMatching(new RegExp(`"${name}".*id of its own`)) };
    await expect(root.provider().getTile(second, ONE)).rejects.toMatchObject(refusal);
    await expect(store.download({ source: second, ...worldTo(0) }).done).rejects.toMatchObject(refusal);
    expect(errors).toMatchObject([refusal]);
    expect(await outcome(store.provider().getTile(tileSource({ ...second.toOptions(), id: 'own' }), ONE))).toBe('good');
    expect(await outcome((await root.createStore('other')).provider().getTile(second, ONE))).toBe('good');
  });

  test.each(['reset', 'delete'])('may follow each other in a store after its %s', async (method) => {
    const { root, store } = await mockWorld();
    const [first, second] = DIFFERENT.session.map((options) => tileSource({ url: TEMPLATE, ...options }));
    await store.provider().getTile(first, ONE);
    await store[method]();
    expect(await outcome((await root.createStore(store.name)).provider().getTile(second, ONE))).toBe('good');
  });

  test.each([
    [(value) => ({ params: { key: value } })],
    [(value) => ({ headers: { authorization: `Bearer ${value}`, 'x-key': value, 'user-agent': value } })],
    [(value) => ({ params: { session: value }, headers: { 'x-app': value }, secretParams: ['session', 'x-app'] })],
    [(value) => ({ url: TEMPLATE.replace('//', '//{s}.'), subdomains: value === 'old' ? 'abc' : '1234' })],
  ])('share their tiles if only a credential or a mirror differs: %#', async (optionsWith) => {
    const { net, store } = await mockWorld();
    const provider = store.provider();
    for (const value of ['old', 'new'])
      await provider.getTile(tileSource({ url: TEMPLATE, ...optionsWith(value) }), ONE);
    expect(net.requests).toHaveLength(1);
  });
});

test.each(['mykey', 'mapKey', 'tile_token_v', 'xauth', 'passcode', 'licence'])(
  'a plain word that a hook adds as %s is not stored where a style echoes it',
  async (name) => {
    const fetch = async (href) =>
      Response.json({ version: 8, sources: { a: { tiles: [TEMPLATE + new URL(href).search] } }, layers: [] });
    const root = await rootOn(memoryBackend(), { fetch });
    const store = await root.createStore('alps');
    const transformRequest = (url) => ({ url: `${url}?${name}=opensesame` });
    await store.provider().getResource('https://tiles.example/style.json', { type: 'Style', transformRequest });
    await root.flush();
    const texts = [];
    for await (const { data } of store.entries()) texts.push(Buffer.from(data).toString());
    expect(texts).toEqual([expect.stringContaining(TEMPLATE)]);
    expect(texts.join()).not.toContain('opensesame');
  },
);
