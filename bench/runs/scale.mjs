import { join } from 'node:path';
import { sqliteBackend } from '@fmtc/backend-sqlite';
import { exportArchive, importArchive, openRoot, tileSource } from '@fmtc/core';
import { median, timed } from '../measure.mjs';
import { distinctTile } from '../origin.mjs';
import { CONCURRENCY, worldTo } from './download.mjs';

async function inRoot(folder, name, act) {
  const root = await openRoot({ backend: sqliteBackend({ path: join(folder, name) }) });
  return act(root).finally(() => root.close());
}

/** Downloads 99% of `count` small tiles, and leaves the job suspended. */
export async function fill({ folder, url, count }) {
  let summary;
  const ms = await timed(() =>
    inRoot(folder, 'fmtc.db', async (root) => {
      const download = (await root.createStore('bench')).download({
        source: tileSource({ url }),
        ...worldTo(10),
        end: count,
        concurrency: CONCURRENCY,
      });
      let done = 0;
      download.on('tile', () => ++done === count * 0.99 && download.suspend());
      summary = await download.done;
    }),
  );
  return { rate: (summary.successful * 1000) / ms };
}

/** Statistics, and the time from opening the root to the first tile of the resumed job. */
export async function reopen({ folder }) {
  const started = performance.now();
  return inRoot(folder, 'fmtc.db', async (root) => {
    const download = root.recovery.resume((await root.recovery.list())[0].id);
    await download.events('tile').next();
    const resume = performance.now() - started;
    await download.suspend();
    const times = [];
    for (let i = 0; i < 201; i++) times.push(await timed(() => root.stats()));
    return { resume, stats: median(times) };
  });
}

export function fillLarge({ folder, count }) {
  const source = tileSource({ id: 'bench', load: async () => distinctTile() });
  return inRoot(
    folder,
    'from.db',
    async (root) => (await root.createStore('bench')).download({ source, ...worldTo(9), end: count }).done,
  );
}

export async function exportLarge({ folder }) {
  return { ms: await timed(() => inRoot(folder, 'from.db', (root) => exportArchive(root, join(folder, 'a.fmtc')))) };
}

export async function importLarge({ folder }) {
  let length;
  return {
    ms: await timed(async () => {
      [{ length }] = await inRoot(folder, 'to.db', (root) => importArchive(root, join(folder, 'a.fmtc')));
    }),
    length,
  };
}
