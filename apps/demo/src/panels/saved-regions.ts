import { regionBounds, type SavedRegion, type Store } from '@fmtc/core';
import { downloads, root } from '../cache.ts';
import { byId, type Card, coalesced, notify, showCards } from '../dom.ts';
import { formatBytes, formatCount } from '../format.ts';
import { region, view } from '../state.ts';

function show(saved: SavedRegion): void {
  byId<HTMLInputElement>('max-zoom').valueAsNumber = saved.maxZoom;
  byId<HTMLInputElement>('name').value = saved.name ?? '';
  region.value = saved.region;
  view.value?.fit(regionBounds(saved.region));
}

function cardFor(store: Store, saved: SavedRegion): Card {
  const { id, name: title = 'Unnamed region', minZoom, maxZoom, size, updatedAt, uncached } = saved;
  const state = uncached === 0 ? 'complete' : `lacks ${formatCount(uncached, 'tile')}`;
  const rename = (name = prompt('New name', title)?.trim()): unknown => name && store.regions.rename(id, name);
  return {
    key: `${store.name}/${id}`,
    title,
    detail: [
      `zoom ${minZoom}–${maxZoom}`,
      formatBytes(size),
      state,
      new Date(updatedAt).toLocaleDateString(),
      `in ${store.name}`,
    ].join(' · '),
    actions: [
      ['Show', () => show(saved)],
      ['Refresh', () => downloads.refresh(store.name, { region: id, force: true })],
      ['Rename', () => rename()],
      [
        'Delete',
        async () =>
          confirm(`Delete "${title}"?`) && notify(`Freed ${formatCount(await store.regions.delete(id), 'tile')}.`),
      ],
    ],
  };
}

const render = coalesced(async () => {
  const cardsOf = async (store: Store): Promise<Card[]> =>
    (await store.regions.list().catch(() => [])).map((saved) => cardFor(store, saved));
  const cards = (await Promise.all((await root.listStores()).map(cardsOf))).flat();
  byId('saved').hidden = cards.length === 0;
  showCards(byId('regions'), cards);
});

export function setUpSavedRegions(): void {
  root.watch(render);
  render();
}
