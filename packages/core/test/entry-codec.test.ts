import { memoryBackend } from '@fmtc/core';
import { tileKey } from '@fmtc/core/backend';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { HOUR, mockWorld, source, status } from '../../../test/support/mock-world.ts';
import { png } from '../../../test/support/moody-server.mjs';
import { decodeEntry, encodeEntry } from '../src/backend/entry-codec.ts';

const DAY = 24 * HOUR;
const STYLE = 'https://maps.example/style.json';
const style = (headers = {}) => status(200, '{"version":8}', { 'content-type': 'application/json', ...headers });

test('an entry comes back from its stored form with the same giver and lifetime', () => {
  const giver = fc.oneof(
    fc.record({ standIn: fc.constantFrom('fallback', 'keyless', 'empty') }),
    fc.record({ redirectedTo: fc.stringMatching(/^[a-z0-9]{13}$/) }),
    fc.constant({}),
  );
  const seconds = fc.oneof(fc.nat(), fc.constant((16 * DAY) / 1000));
  const lifetime = fc.oneof(
    seconds.map((count) => ({ span: count * 1000, expiryBasis: 'stated' })),
    fc.constant({ span: 16 * DAY, expiryBasis: 'assumed' }),
    seconds.map((count) => ({ span: count * 1000 + 7, expiryBasis: 'postponed' })),
  );
  const date = fc.constantFrom(undefined, 'Tue, 01 Jan 2030 00:00:00 GMT');
  const roundTrip = fc.property(giver, lifetime, date, fc.nat(), (from, { span, expiryBasis }, lastModified, now) => {
    const times = { fetchedAt: now, expiresAt: now + span, lastUsedAt: now, expiryBasis };
    const entry = { key: 'r/a', data: new Uint8Array(1), pinned: false, lastModified, ...from, ...times };
    expect(decodeEntry(encodeEntry(entry))).toEqual(entry);
  });
  fc.assert(roundTrip, { seed: 1 });
});

test('a backend is given only the fields that were released', async () => {
  const backend = memoryBackend();
  const { store, net, root } = await mockWorld(backend);
  net.answer = () => style();
  await store.provider().getResource(STYLE);
  await root.flush();
  const [entry] = await backend.read('alps', [`r/${STYLE}`]);
  expect(Object.keys(entry).sort().join(' ')).toBe(
    'contentEncoding contentType data etag expiresAt fetchedAt key lastModified lastUsedAt pinned',
  );
});

test.each([
  ['; from=fallback', { lastModified: undefined, standIn: 'fallback' }],
  ['Tue, 01 Jan 2030 00:00:00 GMT; from=0123456789abc', { lastModified: 'Tue, 01 Jan 2030 00:00:00 GMT' }],
])('store.entries() shows a stored %j as named fields', async (lastModified, expected) => {
  const { store, backend } = await mockWorld();
  const key = tileKey(source.id, { z: 0, x: 0, y: 0 });
  const times = { fetchedAt: 0, expiresAt: HOUR, lastUsedAt: 0 };
  await backend.write('alps', [{ key, data: png('a'), lastModified, pinned: true, ...times }]);
  const shown = [];
  for await (const entry of store.entries()) shown.push({ lastModified: entry.lastModified, standIn: entry.standIn });
  expect(shown).toEqual([expected]);
});

test.each([15, 16, 17])('a lifetime of %i days is honoured, and again after a 304 that repeats none', async (days) => {
  const { store, net, root, clock } = await mockWorld();
  const load = async () => {
    const result = await store.provider().getResource(STYLE, { type: 'Style' });
    await root.flush();
    return result;
  };
  net.answer = () => style({ 'cache-control': `max-age=${days * 86_400}`, etag: '"1"' });
  await load();
  expect((await load()).expiresAt).toBe(clock.now + days * DAY);
  expect(net.requests).toHaveLength(1);

  clock.now += 20 * DAY;
  net.answer = () => status(304);
  await load();
  expect((await load()).expiresAt).toBe(clock.now + days * DAY);
  expect(net.requests).toHaveLength(2);
});

test('a style with no lifetime is asked for at each load', async () => {
  const { store, net, root } = await mockWorld();
  net.answer = () => style();
  await store.provider().getResource(STYLE, { type: 'Style' });
  await root.flush();
  await store.provider().getResource(STYLE, { type: 'Style' });
  expect(net.requests).toHaveLength(2);
});
