import { indexedDbBackend } from '@fmtc/backend-indexeddb';
import { listTiles, openRoot, rectangle, tileSource } from '@fmtc/core';
import { downloadTile, getBlobByKey, saveTile } from 'leaflet.offline';

const CONCURRENCY = 16;
const AREA = { region: rectangle([-180, -85.05, 180, 85.05]), minZoom: 0, maxZoom: 6 };
const TILES = [...listTiles(AREA)];
const SCATTERED = TILES.map((_, i) => TILES[(i * 7919) % TILES.length]);

async function rateOf(act) {
  const started = performance.now();
  await act();
  return (TILES.length * 1000) / (performance.now() - started);
}

async function inParallel(items, act) {
  const queue = items.values();
  await Promise.all(
    Array.from({ length: CONCURRENCY }, async () => {
      for (const item of queue) await act(item);
    }),
  );
}

const whole = ({ byteLength }) => {
  if (byteLength !== 15_000) throw new Error('a tile is not whole');
};

// Each read ends with the tile's bytes in hand. A Blob is only a promise of them.
window.lib = {
  async ours(origin) {
    const root = await openRoot({ backend: indexedDbBackend(), memoryCache: false });
    const store = await root.createStore('bench');
    const source = tileSource({ url: `${origin}/{z}/{x}/{y}.png` });
    const save = await rateOf(() => store.download({ source, ...AREA, concurrency: CONCURRENCY }).done);
    const provider = store.provider({ loadingStrategy: 'cacheOnly' });
    return {
      save,
      read: await rateOf(() =>
        inParallel(SCATTERED, async (tile) => whole((await provider.getTile(source, tile)).data)),
      ),
    };
  },
  async theirs(origin) {
    const urlOf = ({ z, x, y }) => `${origin}/${z}/${x}/${y}.png`;
    const infoOf = (tile) => ({
      ...tile,
      key: urlOf(tile),
      url: urlOf(tile),
      urlTemplate: `${origin}/{z}/{x}/{y}.png`,
      createdAt: Date.now(),
    });
    const save = await rateOf(() =>
      inParallel(TILES, async (tile) => saveTile(infoOf(tile), await downloadTile(urlOf(tile)))),
    );
    return {
      save,
      read: await rateOf(() =>
        inParallel(SCATTERED, async (tile) => whole(await (await getBlobByKey(urlOf(tile))).arrayBuffer())),
      ),
    };
  },
  async fetchAlone(origin) {
    return {
      save: await rateOf(() =>
        inParallel(TILES, async ({ z, x, y }) =>
          whole(await (await fetch(`${origin}/${z}/${x}/${y}.png`, { cache: 'no-store' })).arrayBuffer()),
        ),
      ),
    };
  },
};
