import { join } from 'node:path';
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { sqliteBackend } from '@fmtc/backend-sqlite';
import { listTiles, openRoot, rectangle, tileSource } from '@fmtc/core';
import Database from 'better-sqlite3';
import { timed } from '../measure.mjs';
import { distinctTile, MAX_ZOOM } from '../origin.mjs';

export const CONCURRENCY = 16;
export const worldTo = (maxZoom) => ({ region: rectangle([-180, -85.05, 180, 85.05]), minZoom: 0, maxZoom });
const TILES = [...listTiles(worldTo(MAX_ZOOM))];

export async function inParallel(items, act) {
  const queue = items.values();
  await Promise.all(
    Array.from({ length: CONCURRENCY }, async () => {
      for (const item of queue) await act(item);
    }),
  );
}

const rateOf = async (act) => ({ rate: (TILES.length * 1000) / (await timed(act)) });

/** A table of tiles in WAL mode, written 200 a transaction. */
function plainTable(folder, pageSize) {
  const db = new Database(join(folder, 'plain.db'));
  db.exec(`PRAGMA page_size = ${pageSize}; PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;
    CREATE TABLE tiles (z, x, y, data, PRIMARY KEY (z, x, y))`);
  const insert = db.prepare('INSERT INTO tiles VALUES (:z, :x, :y, :data)');
  const rows = [];
  const flush = db.transaction(() => {
    for (const row of rows.splice(0)) insert.run(row);
  });
  return {
    add: (row) => rows.push(row) === 200 && flush(),
    close() {
      flush();
      db.close();
    },
  };
}

/** Everything from opening the root to closing it, with every default but the concurrency. */
export async function fmtc({ folder, url, maxZoom = MAX_ZOOM, end, concurrency = CONCURRENCY }) {
  const delay = monitorEventLoopDelay({ resolution: 1 });
  let summary;
  const ms = await timed(async () => {
    const root = await openRoot({ backend: sqliteBackend({ path: join(folder, 'fmtc.db') }) });
    const store = await root.createStore('bench');
    delay.enable();
    summary = await store.download({ source: tileSource({ url }), ...worldTo(maxZoom), end, concurrency }).done;
    delay.disable();
    await root.close();
  });
  if (summary.successful !== summary.total) throw summary.lastError;
  return { rate: (summary.total * 1000) / ms, loopDelay: delay.percentile(99) / 1e6 };
}

/** What one would write without a library. */
export function plainScript({ folder, origin }) {
  return rateOf(async () => {
    const table = plainTable(folder, 4096);
    await inParallel(TILES, async ({ z, x, y }) => {
      const response = await fetch(`${origin}/${z}/${x}/${y}.png`);
      table.add({ z, x, y, data: Buffer.from(await response.arrayBuffer()) });
    });
    table.close();
  });
}

export async function undiciAlone({ origin }) {
  const { request } = await import('undici');
  return rateOf(() =>
    inParallel(TILES, async ({ z, x, y }) => (await request(`${origin}/${z}/${x}/${y}.png`)).body.arrayBuffer()),
  );
}

export function sqliteAlone({ folder }) {
  const rows = TILES.map((tile) => ({ ...tile, data: distinctTile() }));
  return rateOf(() => {
    const table = plainTable(folder, 16_384);
    for (const row of rows) table.add(row);
    table.close();
  });
}

/** A store of 21,845 tiles read in a scattered order, by the provider with its memory layer off or by bare SQL. */
export async function readBack({ path, url, isBare }) {
  const tiles = Array.from({ length: 60_000 }, (_, i) => TILES[(i * 7919) % TILES.length]);
  if (isBare) {
    const select = new Database(path).prepare('SELECT data FROM tiles WHERE z = ? AND x = ? AND y = ?').pluck();
    return {
      rate:
        (tiles.length * 1000) /
        (await timed(() => {
          for (const { z, x, y } of tiles) select.get(z, x, y).length;
        })),
    };
  }
  const root = await openRoot({ backend: sqliteBackend({ path }), memoryCache: false });
  const provider = root.store('bench').provider();
  const source = tileSource({ url });
  await root.flush();
  const ms = await timed(async () => {
    for (const tile of tiles) await provider.getTile(source, tile);
  });
  if ((await root.stats()).misses > 0) throw new Error('a read missed');
  await root.close();
  return { rate: (tiles.length * 1000) / ms };
}
