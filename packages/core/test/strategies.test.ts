import { memoryBackend, tileSource } from '@fmtc/core';
import { expect, test } from 'vitest';
import { handClock } from '../../../test/support/hand-clock.ts';
import { rootOn, tileServer } from '../../../test/support/world.ts';

const TILE = { z: 2, x: 1, y: 1 };
const PATH = '/synthetic/2/1/1.png';
const HOUR = 3_600_000;
const DAY = 24 * HOUR;
const SERVERS = ['200', '304', '404', '500', 'rubbish', 'hang', 'offline'];
const FAULTS = {
  404: { type: 'status', status: 404 },
  500: { type: 'status', status: 500 },
  rubbish: { type: 'status', status: 200, body: '<html>Log in</html>' },
  hang: { type: 'hang' },
};

// Each cell: the answer, then what the store holds afterwards. "old" is the cached tile, "new" the server's changed one.
const unasked = { requests: 0, cells: Array(7).fill('old old') };
const fetched = {
  requests: 1,
  cells: [
    'new new',
    'old old',
    'TILE_MISSING mark',
    'NEGATIVE_RESPONSE none',
    'INVALID_DATA none',
    'NO_CONNECTION none',
    'NO_CONNECTION none',
  ],
};
const revalidated = {
  requests: 1,
  cells: ['new new', 'old old', 'TILE_MISSING mark', 'old old', 'old old', 'old old', 'old old'],
};
const behind = { requests: 1, cells: ['old new', 'old old', 'old mark', 'old old', 'old old', 'old old', 'old old'] };
const TABLE = {
  cacheFirst: { fresh: unasked, stale: revalidated, absent: fetched },
  onlineFirst: { fresh: revalidated, stale: revalidated, absent: fetched },
  staleWhileRevalidate: { fresh: unasked, stale: behind, absent: fetched },
  cacheOnly: { fresh: unasked, stale: unasked, absent: { requests: 0, cells: Array(7).fill('NOT_CACHED none') } },
};
const cases = Object.entries(TABLE).flatMap(([strategy, states]) =>
  Object.entries(states).flatMap(([state, { requests, cells }]) =>
    SERVERS.map((server, i) => [strategy, state, server, cells[i], requests]),
  ),
);

test.each(cases)('%s, %s entry, server %s: %s', async (loadingStrategy, state, behaviour, cell, requests) => {
  const server = await tileServer();
  let now = Date.now();
  const root = await rootOn(memoryBackend(), { now: () => now });
  const sent = [];
  const source = tileSource({ url: server.syntheticUrl, transformRequest: (url) => void sent.push(url) });
  const old = server.body(PATH);
  const nameOf = (data) =>
    data === null
      ? 'mark'
      : Buffer.compare(data, old) === 0
        ? 'old'
        : Buffer.compare(data, server.body(PATH)) === 0
          ? 'new'
          : 'wrong';
  if (state !== 'absent') await root.provider().getTile(source, TILE);
  now += state === 'stale' ? 2 * DAY : 1000;
  if (behaviour === '200') server.changeTile(TILE);
  if (behaviour === 'offline') await server.close();
  server.setFault(() => FAULTS[behaviour]);
  server.resetCounts();
  sent.length = 0;

  // Each wait is an hour, so only the hand clock ends one.
  const advance = handClock();
  const answer = root
    .provider({ loadingStrategy, staleTimeout: HOUR, timeout: 2 * HOUR })
    .getTile(source, TILE)
    .then(
      ({ data }) => nameOf(data),
      ({ code }) => code,
    );
  if (behaviour === 'hang' && requests > 0) {
    await expect.poll(() => server.requestCount()).toBe(1);
    advance(state === 'absent' ? 2 * HOUR : HOUR);
  }
  const got = await answer;
  const held = async () => {
    for await (const { data } of root.store('default').entries()) return nameOf(data);
    return 'none';
  };
  await expect.poll(async () => `${got} ${await held()}`).toBe(cell);
  if (requests > 0) await expect.poll(() => sent.length).toBe(requests);
  if (behaviour === '304' && requests > 0 && state !== 'absent') {
    await expect
      .poll(async () => [server.requests[0].status, (await root.store('default').newestTile()).expiresAt])
      .toEqual([304, now + DAY]);
  }
  // A request that the first tile had set off behind its answer would come before this one.
  server.setFault(undefined);
  await root
    .provider({ stores: {} })
    .getTile(source, { z: 0, x: 0, y: 0 })
    .catch(() => {});
  expect(sent.filter((url) => url.endsWith(PATH))).toHaveLength(requests);
});
