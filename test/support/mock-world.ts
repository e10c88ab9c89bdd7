import { listTiles, memoryBackend, tileSource } from '@fmtc/core';
import { labelOf, png } from './moody-server.mjs';
import { rootOn } from './world.ts';

export const HOUR = 3_600_000;
export const TEMPLATE = 'https://tiles.example/{z}/{x}/{y}.png';
export const source = tileSource({ url: TEMPLATE });
export const tile = (label = 'good', headers = {}) => new Response(png(label), { headers });
export const status = (code, body = null, headers = {}) => new Response(body, { status: code, headers });
export const never = () => new Promise(() => {});

/** A root with the store `alps`, whose servers are one function, `net.answer`, and whose clock the test moves. */
export async function mockWorld(backend = memoryBackend(), options = {}) {
  const net = { requests: [], answer: (_request): Response | Promise<Response> => tile() };
  const clock = { now: Date.UTC(2030, 0, 1) };
  const errors = [];
  const fetch = async (href, { headers }) => {
    const url = new URL(href);
    const [z, x, y] = (/(\d+)\/(\d+)\/(\d+)(\.\w+)?$/.exec(url.pathname) ?? []).slice(1).map(Number);
    const request = { url, host: url.host, z, x, y, headers, count: net.requests.length + 1 };
    net.requests.push(request);
    await new Promise(setImmediate);
    return net.answer(request);
  };
  const open = (more = {}) =>
    rootOn(backend, { fetch, now: () => clock.now, onError: (error) => errors.push(error), ...options, ...more });
  const root = await open();
  return { net, clock, errors, fetch, backend, open, root, store: await root.createStore('alps') };
}

/** How many of an area's tiles a store holds with each label, as a `mark`, or not at all (`none`). */
export async function census(store, area, of = source) {
  const counts = {};
  for (const entry of await store.readTiles(of.id, [...listTiles(area)])) {
    const label = entry?.data ? labelOf(entry.data) : entry ? 'mark' : 'none';
    counts[label] = (counts[label] ?? 0) + 1;
  }
  return counts;
}

/** A job's status, a tile's label, or an error's code. */
export const outcome = (promise) =>
  promise.then(
    (value) => (value.data ? labelOf(value.data) : value.status),
    (error) => error.code ?? error,
  );

/** Pauses a download once it has got so far. */
export const pauseAt = (download, count) =>
  new Promise((resolve) => {
    const stopListening = download.on('progress', ({ attempted }) => {
      if (attempted !== count) return;
      stopListening();
      resolve(download.pause());
    });
  });
