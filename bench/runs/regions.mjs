import { join } from 'node:path';
import { sqliteBackend } from '@fmtc/backend-sqlite';
import { memoryBackend, openRoot, rectangle, tileSource } from '@fmtc/core';
import { median, timed } from '../measure.mjs';
import { worldTo } from './download.mjs';

const tileOf = ({ z, x, y }) => new Uint8Array(Uint32Array.of(0, z, x, y).buffer);

/** A backend on SQLite that tells `onCall` of each call. */
function watchedBackend(folder, onCall) {
  return new Proxy(sqliteBackend({ path: join(folder, 'fmtc.db') }), {
    get(target, name) {
      const member = target[name];
      if (typeof member !== 'function') return member;
      return (...args) => {
        onCall(name, args);
        return member.apply(target, args);
      };
    },
  });
}

/** Small regions lie side by side, and share their tiles of the lower zooms. */
function saveRegion(store, i) {
  const source = tileSource({ id: 'bench', load: async (tile) => tileOf(tile) });
  const west = (i % 100) * 0.2;
  const south = 40 + Math.floor(i / 100) * 0.2;
  const region = rectangle([west, south, west + 0.1, south + 0.1]);
  return store.download({ source, region, minZoom: 9, maxZoom: 12, name: `region ${i}` }).done;
}

/** A download reads every region of its store, so each is made in an empty store and copied from there. */
async function copyRegionInto(backend, i) {
  const apart = memoryBackend();
  const root = await openRoot({ backend: apart });
  await saveRegion(await root.createStore('bench'), i);
  const { keys } = await apart.scan('bench', { prefix: '', limit: 1000 });
  await backend.write('bench', await apart.read('bench', keys));
  for (const key of await apart.listRecords('bench', 'region/'))
    await backend.swapRecord('bench', { key, expected: undefined, next: await apart.readRecord('bench', key) });
  await root.close();
}

/** Lists `count` regions, deletes one, lists again and saves another. Each figure is the median of five. */
export async function listAndDelete({ folder, count }) {
  let calls = 0;
  const backend = watchedBackend(folder, () => calls++);
  const root = await openRoot({ backend });
  const store = await root.createStore('bench');
  await saveRegion(store, 0);
  for (let i = 1; i < count; i++) await copyRegionInto(backend, i);
  const measured = async (act) => {
    calls = 0;
    const ms = await timed(act);
    return { ms, calls };
  };
  const regions = await store.regions.list();
  const whole = regions.filter(({ isComplete }) => isComplete).length;
  if (whole !== count) throw new Error(`Only ${whole} of ${count} regions are complete.`);
  const rounds = [];
  for (const { id } of regions.slice(50, 55)) {
    const list = await measured(() => store.regions.list());
    const deletion = await measured(() => store.regions.delete(id));
    const listAfter = await measured(() => store.regions.list());
    const saving = await measured(() => saveRegion(store, count + rounds.length));
    rounds.push({ list, deletion, listAfter, saving });
  }
  await root.close();
  const middle = (act, figure) => median(rounds.map((round) => round[act][figure]));
  return {
    listMs: middle('list', 'ms'),
    listCalls: middle('list', 'calls') / count,
    listAfterMs: middle('listAfter', 'ms'),
    listAfterCalls: middle('listAfter', 'calls') / count,
    saveMs: middle('saving', 'ms'),
    deleteMs: middle('deletion', 'ms'),
  };
}

/** The bytes of all that a job of `count` tiles writes into its record and its journal, when every 50th tile fails. */
export async function checkpoints({ folder, count }) {
  let bytes = 0;
  const backend = watchedBackend(folder, (name, args) => {
    const swap = name === 'swapRecord' || name === 'commit' ? args.at(-1) : undefined;
    if (/^(job|journal)\//.test(swap?.key)) bytes += Buffer.byteLength(swap.next ?? '');
  });
  const root = await openRoot({ backend });
  const load = async (tile) => {
    if ((tile.y * 2 ** tile.z + tile.x) % 50 === 49) throw new Error('This tile always fails.');
    return tileOf(tile);
  };
  const store = await root.createStore('bench');
  const source = tileSource({ id: 'bench', load });
  const { successful, failed } = await store.download({ source, ...worldTo(10), minZoom: 10, end: count, retries: 0 })
    .done;
  await root.close();
  if (successful + failed !== count) throw new Error(`The job ended after ${successful + failed} of ${count} tiles.`);
  return { bytes, failed };
}
