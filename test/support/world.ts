import { listTiles, memoryBackend, openRoot, rectangle, tileSource } from '@fmtc/core';
import { startTileServer } from '@fmtc/testing/tile-server';
import { expect, onTestFinished } from 'vitest';

export const WORLD = rectangle([-180, -85, 180, 85]);
/** 1, 5, 21, 85, 341, 1,365 … tiles. */
export const worldTo = (maxZoom: number, minZoom = 0) => ({ region: WORLD, minZoom, maxZoom });
export const syntheticPath = ({ z, x, y }) => `/synthetic/${z}/${x}/${y}.png`;

export async function tileServer(options = {}) {
  const server = await startTileServer({ port: 0, ...options });
  onTestFinished(() => server.close());
  return server;
}

export async function rootOn(backend = memoryBackend(), options = {}) {
  const root = await openRoot({ backend, ...options });
  onTestFinished(() => root.close());
  return root;
}

/** A tile server, a root with the store `alps`, and a source of distinct tiles. */
export async function setUp({ backend = memoryBackend(), ...rootOptions } = {}) {
  const server = await tileServer();
  const errors: Error[] = [];
  const root = await rootOn(backend, { onError: (error) => errors.push(error), ...rootOptions });
  return {
    server,
    root,
    backend,
    errors,
    store: await root.createStore('alps'),
    source: tileSource({ url: server.syntheticUrl }),
  };
}

/** Checks that a store holds exactly an area's synthetic tiles, byte for byte. */
export async function expectWhole(store, server, area, query = '') {
  const wanted = new Set(Array.from(listTiles(area), syntheticPath));
  const total = wanted.size;
  const wrong: string[] = [];
  let size = 0;
  for await (const entry of store.entries()) {
    const path = syntheticPath(entry);
    if (!wanted.delete(path) || !entry.data || Buffer.compare(entry.data, server.body(path + query)) !== 0)
      wrong.push(path);
    size += entry.data?.length ?? 0;
  }
  expect({ lacking: [...wanted].slice(0, 10), wrong: wrong.slice(0, 10) }).toEqual({ lacking: [], wrong: [] });
  expect(await store.stats()).toMatchObject({ length: total, size });
}

/** All of a store that an archive must carry. */
export async function contentsOf(store) {
  const entries = {};
  for await (const { key, data, pinned: _pinned, ...meta } of store.entries())
    entries[key] = { ...meta, data: data && Buffer.from(data).toString('base64') };
  return {
    entries,
    sources: await store.sources(),
    metadata: await store.metadata.read(),
    limits: await store.limits(),
  };
}

/** The seeds of the model test for one kind of storage. `npm run soak` asks for a share of many more. */
export function modelSeeds(usual: number, shareOfSoak: number) {
  const { FMTC_SOAK_SEQUENCES, FMTC_SOAK_SEED = '1' } = process.env;
  const length = FMTC_SOAK_SEQUENCES ? Math.ceil(Number(FMTC_SOAK_SEQUENCES) * shareOfSoak) : usual;
  return Array.from({ length }, (_, i) => Number(FMTC_SOAK_SEED) * 1_000_000 + i);
}

/** Leaves the requests that `matches` picks unanswered, until the function that it returns is called. */
export function holdRequests(server, matches = (_request) => true) {
  let release: () => void;
  const until = new Promise<void>((resolve) => {
    release = resolve;
  });
  server.setFault((request) => (matches(request) ? { type: 'wait', until } : undefined));
  return () => release();
}
