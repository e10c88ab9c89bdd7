import { openRoot, type Root, rectangle, tileBounds, tileSource } from '@fmtc/core';
import { assertEqual, assertRejects } from './assert.ts';
import type { Session } from './harness.ts';
import { seededRandom } from './harness.ts';

interface ModelTile {
  bytes: number[] | null;
  pinned: boolean;
  fetchedAt: number;
  usedAt: number;
}

interface ModelStore {
  tiles: Map<number, ModelTile>;
  metadata: Record<string, string>;
  maxLength: number;
  hits: number;
  misses: number;
}

const NAMES = ['a', 'ab', 'a/b'];
const COLUMNS = 12;
const tileAt = (x: number): { z: number; x: number; y: number } => ({ z: 4, x, y: 3 });
const withBytes = ({ tiles }: ModelStore): ModelTile[] => [...tiles.values()].filter(({ bytes }) => bytes);
const emptyStore = (): ModelStore => ({ tiles: new Map(), metadata: {}, maxLength: Infinity, hits: 0, misses: 0 });

function evict(store: ModelStore): void {
  for (const [x] of [...store.tiles].filter(([, tile]) => !tile.pinned).sort(([, a], [, b]) => a.usedAt - b.usedAt)) {
    if (withBytes(store).length > store.maxLength) store.tiles.delete(x);
  }
}

async function compare(root: Root, name: string, store: ModelStore, step: string): Promise<void> {
  const held: [number, number[] | null, boolean][] = [];
  const { hits, misses } = store;
  const size = withBytes(store).reduce((sum, { bytes }) => sum + (bytes?.length ?? 0), 0);
  assertEqual(
    await root.store(name).stats(),
    { length: withBytes(store).length, size, hits, misses },
    `statistics of ${name} after ${step}`,
  );
  for await (const entry of root.store(name).entries())
    if (entry.type === 'tile') held.push([entry.x, entry.data && [...entry.data], entry.pinned]);
  const expected = [...store.tiles].map(([x, { bytes, pinned }]): (typeof held)[number] => [x, bytes, pinned]);
  assertEqual(
    held.sort((a, b) => a[0] - b[0]),
    expected.sort((a, b) => a[0] - b[0]),
    `entries of ${name} after ${step}`,
  );
  assertEqual(await root.store(name).metadata.read(), store.metadata, `metadata of ${name} after ${step}`);
}

/** Random operations through the public API, compared after each with a plain model. */
export async function runModel({ backend, unopened }: Session, seed: number, steps: number): Promise<void> {
  const random = seededRandom(seed);
  const model = new Map([['a', emptyStore()]]);
  const errors: unknown[] = [];
  let clock = 1_000_000;
  let edition = 0;
  // Few distinct bodies, so that tiles and stores share bytes.
  const served = (x: number): number[] | null =>
    x === 5 ? null : [0, ...Array(1 + ((x + edition) % 3)).fill(edition % 2)];
  const source = tileSource({
    id: 'model',
    load: async ({ x }) => (served(x) ? Uint8Array.from(served(x) ?? []) : null),
  });
  const root = await openRoot({ backend: unopened(), now: () => clock, onError: (error) => errors.push(error) });

  const browse = async (name: string, store: ModelStore, x = random(COLUMNS)): Promise<void> => {
    const provider = root.provider({ stores: { [name]: 'readUpdateCreate' } });
    const got = await provider.getTile(source, tileAt(x)).then(
      ({ data }) => [...data],
      (error) => error.code,
    );
    store[store.tiles.has(x) ? 'hits' : 'misses']++;
    const tile = { ...(store.tiles.get(x) ?? { bytes: served(x), pinned: false, fetchedAt: clock }), usedAt: clock };
    assertEqual(got, tile.bytes ?? 'TILE_MISSING', `tile ${x} of ${name}`);
    store.tiles.set(x, tile);
  };
  const operations: Record<string, (name: string, store: ModelStore) => Promise<unknown>> = {
    async download(name, store) {
      const start = random(COLUMNS - 3);
      const skipExistingTiles = random(2) === 1;
      const [west, south, , north] = tileBounds(tileAt(start));
      edition++;
      await root.store(name).download({
        source,
        region: rectangle([west, south, west + 67, north]),
        minZoom: 4,
        maxZoom: 4,
        skipExistingTiles,
      }).done;
      for (let x = start; x < start + 3; x++) {
        const held = store.tiles.get(x);
        const isSkipped = skipExistingTiles && held && (held.bytes || held.pinned);
        store.tiles.set(
          x,
          isSkipped ? { ...held, pinned: true } : { bytes: served(x), pinned: true, fetchedAt: clock, usedAt: clock },
        );
      }
    },
    async removeTile(name, store, x = random(COLUMNS)) {
      assertEqual(
        await root.store(name).removeTile(source, tileAt(x)),
        Boolean(store.tiles.get(x)?.bytes),
        'removeTile',
      );
      store.tiles.delete(x);
    },
    async removeOlder(name, store, time = clock - random(30)) {
      await root.store(name).removeTilesOlderThan(time, { keepPinned: false });
      for (const [x, { fetchedAt }] of store.tiles) if (fetchedAt < time) store.tiles.delete(x);
    },
    async limit(name, store) {
      store.maxLength = [2, 5, 8, Infinity][random(4)] ?? Infinity;
      await root.store(name).setLimits({ maxLength: store.maxLength });
    },
    async describe(name, store, field = `field ${random(3)}`) {
      store.metadata[field] = String(clock);
      await root.store(name).metadata.set(field, String(clock));
    },
    async rename(name, store, to = NAMES[random(NAMES.length)] ?? '') {
      if (to !== name && model.has(to)) return assertRejects(root.store(name).rename(to), 'STORE_EXISTS', 'rename');
      await root.store(name).rename(to);
      model.delete(name);
      model.set(to, store);
    },
    async end(name, store) {
      if (random(2) === 0)
        return root
          .store(name)
          .delete()
          .then(() => model.delete(name));
      Object.assign(store, { tiles: new Map(), hits: 0, misses: 0 });
      return root.store(name).reset();
    },
  };
  const choices = [...Object.entries(operations), ...Array.from({ length: 9 }, () => ['browse', browse] as const)];

  try {
    for (let step = 0; step < steps; step++) {
      clock++;
      const name = NAMES[random(NAMES.length)] ?? '';
      const [label, operation] = choices[random(choices.length)] as (typeof choices)[number];
      const store = model.get(name) ?? emptyStore();
      model.set(name, store);
      await root.createStore(name);
      await operation(name, store);
      evict(store);
      assertEqual(
        (await root.listStores()).map((each) => each.name),
        [...model.keys()].sort(),
        `the stores after ${label}`,
      );
      for (const [each, state] of model) {
        if (state === store || step === steps - 1)
          await compare(root, each, state, `step ${step} (${label}, seed ${seed})`);
      }
    }
    assertEqual(errors.map(String), [], 'errors in the background');
    assertEqual((await root.verify()).problems, [], 'verify');
    for (const name of model.keys()) await root.store(name).delete();
    assertEqual((await backend.verify?.({ repair: false })) ?? [], [], 'verify once every store is deleted');
  } finally {
    await root.close();
  }
}
