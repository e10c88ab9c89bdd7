import type { Store } from '@fmtc/core';
import { root } from '../cache.ts';
import { byId, type Card, coalesced, handler, notify, showCards } from '../dom.ts';
import { exportStore } from '../files.ts';
import { formatBytes, formatCount } from '../format.ts';
import { storeName } from '../state.ts';

async function isDownloading({ name }: Store): Promise<boolean> {
  return (await root.recovery.list()).some(({ store, status }) => store === name && status === 'running');
}

async function mayDestroy(store: Store, question: string): Promise<boolean> {
  return confirm((await isDownloading(store)) ? `${question} That ends its download too.` : question);
}

async function rename(store: Store): Promise<void> {
  if (await isDownloading(store))
    return notify(`“${store.name}” is downloading. Pause that under “Offline maps”, on the map, and then rename it.`);
  const name = prompt('New name', store.name)?.trim();
  if (!name) return;
  await store.rename(name);
  if (storeName.value === store.name) storeName.value = name;
}

async function remove(store: Store): Promise<void> {
  if (!(await mayDestroy(store, `Delete "${store.name}" and all its tiles?`))) return;
  await store.delete();
  if (storeName.value === store.name) storeName.value = (await root.listStores())[0]?.name ?? 'My maps';
}

async function cardFor(store: Store): Promise<Card> {
  const { length, size, hits, misses } = await store.stats();
  const isCurrent = store.name === storeName.value;
  const actions: Card['actions'] = [
    ['Export', () => exportStore(store)],
    ['Rename', () => rename(store)],
    ['Empty', async () => (await mayDestroy(store, `Remove all tiles from "${store.name}"?`)) && store.reset()],
    ['Delete', () => remove(store)],
  ];
  if (!isCurrent)
    actions.unshift([
      'Use',
      () => {
        storeName.value = store.name;
      },
    ]);
  const detail = [
    formatCount(length, 'tile'),
    formatBytes(size),
    formatCount(hits, 'hit'),
    formatCount(misses, 'miss'),
  ].join(' · ');
  return { key: store.name, title: store.name, detail, isCurrent, actions };
}

const render = coalesced(async () => {
  // A store may be deleted between being listed and being read.
  const cards = await Promise.allSettled((await root.listStores()).map(cardFor));
  showCards(
    byId('stores'),
    cards.flatMap((card) => (card.status === 'fulfilled' ? card.value : [])),
  );
  const { realSize } = await root.stats();
  const freeSpace = await root.freeSpace();
  byId('space').textContent =
    `${formatBytes(realSize)} used by this site${freeSpace === undefined ? '' : `, ${formatBytes(freeSpace)} free`}`;
});

export function setUpStores(): void {
  const name = byId<HTMLInputElement>('store-name');
  byId('new-store').onsubmit = handler(async () => {
    storeName.value = (await root.createStore(name.value.trim())).name;
    name.value = '';
  });
  byId('verify').onclick = handler(async () => {
    const { checked, problems } = await root.verify({ repair: true });
    notify(
      `Checked ${formatCount(checked, 'tile')}: ${problems.length === 0 ? 'all intact' : `mended ${formatCount(problems.length, 'problem')}`}.`,
    );
  });
  root.watch(render);
  storeName.onChange(render);
  render();
}
