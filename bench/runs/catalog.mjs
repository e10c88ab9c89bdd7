import { createCipheriv, createHash } from 'node:crypto';
import { join } from 'node:path';
import { sqliteBackend } from '@fmtc/backend-sqlite';
import { openCatalog, openRoot, publishCatalog, rectangle, tileSource } from '@fmtc/core';
import { timed } from '../measure.mjs';

export const TILE_BYTES = 15_000;
const WORLD = { region: rectangle([-180, -85.05, 180, 85.05]), minZoom: 0, maxZoom: 7 };

const digestOf = (text) => createHash('sha256').update(text).digest();

/** Each edition after the first changes one tile in a hundred. */
function tileOf(id, { z, x, y }, edition) {
  const name = `${id} ${z}/${x}/${y}`;
  const changedIn = 1 + (digestOf(name).readUInt32LE() % 100);
  const noise = createCipheriv('aes-256-ctr', digestOf(`${name} ${changedIn <= edition}`), Buffer.alloc(16));
  return new Uint8Array(noise.update(Buffer.alloc(TILE_BYTES))).fill(0, 0, 4);
}

/** Seeds the world to zoom 7 from each of some sources, and publishes that as "World". */
export async function publish({ folder, site, edition = 0, sources = 1 }) {
  const root = await openRoot({ backend: sqliteBackend({ path: join(folder, 'seed.db') }) });
  const store = await root.createStore('seed');
  const layers = Array.from({ length: sources }, (_, i) =>
    tileSource({ id: `layer${i}`, load: async (tile) => tileOf(i, tile, edition) }),
  );
  await store.download({ sources: layers, ...WORLD, name: 'World', concurrency: 16 }).done;
  const ms = await timed(() => publishCatalog(root, site));
  await root.close();
  return { ms };
}

export async function install({ folder, path = join(folder, 'fmtc.db'), url, killAt }) {
  const root = await openRoot({ backend: sqliteBackend({ path }) });
  const download = (await openCatalog(root, url)).install(await root.createStore('maps'), 'World');
  if (killAt) download.on('progress', ({ percentage }) => percentage >= killAt && process.kill(process.pid, 'SIGKILL'));
  const ms = await timed(() => download.done);
  await root.close();
  return { ms, tiles: download.progress.total };
}
