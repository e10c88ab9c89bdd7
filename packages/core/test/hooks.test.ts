import { tileSource } from '@fmtc/core';
import { expect, onTestFinished, test, vi } from 'vitest';
import { handClock } from '../../../test/support/hand-clock.ts';
import { HOUR, mockWorld, never, outcome, source, status, TEMPLATE, tile } from '../../../test/support/mock-world.ts';
import { worldTo } from '../../../test/support/world.ts';

const ONE = { z: 0, x: 0, y: 0 };
const { id } = source;
const thrower = () => {
  throw new TypeError('no token');
};
/** Each gives a source, and options for a provider or a download. */
const HOOKS = {
  transformRequest: (hook) => [tileSource({ url: TEMPLATE, transformRequest: hook }), {}],
  allowNetwork: (hook) => [source, { allowNetwork: hook }],
  load: (hook) => [tileSource({ id, load: hook }), {}],
};

test.each([...Object.keys(HOOKS), 'url'])('a %s that throws or hangs gives the cached tile', async (name) => {
  for (const hook of name === 'url' ? [thrower] : [thrower, async () => thrower(), never]) {
    const { clock, store } = await mockWorld();
    await store.download({ source, ...worldTo(0) }).done;
    clock.now += 1000 * HOUR;
    const [hooked, options] = HOOKS[name]?.(hook) ?? [tileSource({ id, url: hook }), {}];
    const provider = store.provider({ ...options, staleTimeout: 1, timeout: 20 });
    expect(await outcome(provider.getTile(hooked, ONE))).toBe('good');
    expect(await outcome(provider.getTile(hooked, { ...ONE, z: 1 }))).toMatch(/^(NO_CONNECTION|NOT_CACHED)$/);
  }
});

test.each(Object.keys(HOOKS))('a %s that hangs is cut short by cancel, suspend and close', async (name) => {
  for (const [way, result] of Object.entries({ cancel: 'cancelled', suspend: 'suspended', close: 'suspended' })) {
    const { root, store } = await mockWorld();
    const hook = vi.fn(never);
    const [hooked, options] = HOOKS[name](hook);
    const download = store.download({ source: hooked, ...options, ...worldTo(0), timeout: 1e9 });
    await expect.poll(() => hook.mock.calls.length).toBe(1);
    await (way === 'close' ? root.close() : download[way]());
    expect(await outcome(download.done)).toBe(result);
  }
});

test('the timeout cuts a hook short too', async () => {
  const { store } = await mockWorld();
  const quick = { ...worldTo(0), timeout: 10, retries: 0 };
  const { lastError } = await store.download({ source: HOOKS.transformRequest(never)[0], ...quick }).done;
  expect(lastError.message).toContain('transformRequest gave no answer');
  await store.reset();
  const allowNetwork = vi.fn().mockImplementationOnce(never).mockReturnValue(true);
  const advance = handClock();
  const { done } = store.download({ source, ...quick, allowNetwork, timeout: HOUR });
  await expect.poll(() => allowNetwork.mock.calls.length).toBe(1);
  advance(HOUR);
  expect(await outcome(done)).toBe('completed');
  expect(await outcome(store.estimate({ source, ...quick, allowNetwork: never }))).toBe('NO_CONNECTION');
  const provider = store.provider({ loadingStrategy: 'cacheOnly', errorHandler: never, timeout: 10 });
  expect(await outcome(provider.getTile(source, { ...ONE, z: 1 }))).toBe('NOT_CACHED');
});

test('a backoff ends though the clock has been set back', async () => {
  const { net, clock, store } = await mockWorld();
  const provider = store.provider();
  vi.useFakeTimers({ toFake: ['performance'] });
  onTestFinished(() => vi.useRealTimers());
  net.answer = () => status(429, null, { 'retry-after': '30' });
  await outcome(provider.getTile(source, ONE));
  net.answer = () => tile();
  clock.now -= 1000 * HOUR;
  const seen = [];
  for (const wait of [29_000, 2000]) {
    vi.advanceTimersByTime(wait);
    seen.push(await outcome(provider.getTile(source, ONE)));
  }
  expect(seen).toEqual(['NEGATIVE_RESPONSE', 'good']);
});
