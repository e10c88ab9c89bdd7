import { type Catalog, openCatalog } from '@fmtc/core';
import { allowNetwork, root } from './cache.ts';
import { storeName } from './state.ts';

const VISITED = 'fmtc-demo catalog';

/** `npm start` publishes one beside the app. */
export function demoCatalog(): Promise<Catalog | undefined> {
  return openCatalog(root, './maps/catalog.json').catch(() => undefined);
}

/** So that there is something to see with no network. */
export async function installOnFirstVisit(): Promise<void> {
  const catalog = localStorage.getItem(VISITED) ? undefined : await demoCatalog();
  if (!catalog) return;
  localStorage.setItem(VISITED, 'yes');
  const store = await root.createStore(storeName.value);
  await Promise.allSettled(catalog.regions.map(({ name }) => catalog.install(store, name, { allowNetwork }).done));
}
