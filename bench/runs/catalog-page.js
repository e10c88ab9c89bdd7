import { indexedDbBackend } from '@fmtc/backend-indexeddb';
import { openCatalog, openRoot } from '@fmtc/core';

const VIEWS = 100;

async function timed(act) {
  const started = performance.now();
  await act();
  return performance.now() - started;
}

/** The median milliseconds for five tiles by four, at scattered places. */
async function readViews(store) {
  const times = [];
  for (let view = 0; view < VIEWS; view++) {
    const corner = { x: (view * 37) % 120, y: (view * 53) % 120 };
    const tiles = Array.from({ length: 20 }, (_, i) => ({
      z: 7,
      x: corner.x + (i % 5),
      y: corner.y + Math.floor(i / 5),
    }));
    const read = async (tile) => (await store.readTiles('layer0', [tile], { release: null }))[0].data.length;
    times.push(await timed(() => Promise.all(tiles.map(read))));
  }
  return times.sort((a, b) => a - b)[VIEWS / 2];
}

async function ours({ url }) {
  const root = await openRoot({ backend: indexedDbBackend() });
  const store = await root.createStore('maps');
  const install = await timed(async () => (await openCatalog(root, url)).install(store, 'World').done);
  const view = await readViews(store);
  return { install, view, remove: await timed(() => store.regions.delete('World')) };
}

const contestants = {
  ours,
  /** As where Blobs are refused, which is also the layout of version 1. */
  rows(addresses) {
    window.Blob = undefined;
    return ours(addresses);
  },
  async plain({ whole }) {
    const opening = indexedDB.open('plain');
    opening.onupgradeneeded = () => opening.result.createObjectStore('files');
    await new Promise((resolve) => opening.addEventListener('success', resolve));
    const install = await timed(async () => {
      const blob = await (await fetch(whole, { cache: 'no-store' })).blob();
      const transaction = opening.result.transaction('files', 'readwrite');
      transaction.objectStore('files').put(blob, 'world');
      await new Promise((resolve, reject) => Object.assign(transaction, { oncomplete: resolve, onabort: reject }));
    });
    return { install };
  },
};

const { name, ...addresses } = Object.fromEntries(new URLSearchParams(location.search));
// Until the browser has finished starting.
await new Promise((resolve) => setTimeout(resolve, 3000));
const figures = await contestants[name](addresses).catch((error) => ({ error: error.stack }));
await fetch('/report', { method: 'POST', body: JSON.stringify(figures) });
