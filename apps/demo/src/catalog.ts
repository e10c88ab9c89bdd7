import { type Catalog, type Download, openCatalog } from '@fmtc/core';
import { allowNetwork, root } from './cache.ts';
import { storeName } from './state.ts';

const VISITED = 'fmtc-demo catalog';

/** `npm start` publishes one beside the app. */
export function demoCatalog(): Promise<Catalog> {
  return openCatalog(root, './maps/catalog.json');
}

/** Resolves to true once an install has a job, with which the worker goes on after a reload. */
function untilStored(install: Download): Promise<boolean> {
  return new Promise((resolve) => {
    install.on('progress', ({ status }) => (status === 'running' || status === 'waitingForNetwork') && resolve(true));
    install.done.then(
      () => resolve(true),
      ({ code }) => resolve(code === 'JOB_RUNNING'),
    );
  });
}

/** So that there is something to see with no network. */
export async function installOnFirstVisit(): Promise<void> {
  const catalog = localStorage.getItem(VISITED) ? undefined : await demoCatalog().catch(() => undefined);
  if (!catalog) return;
  const store = await root.createStore(storeName.value);
  const installs = catalog.regions.map(({ name }) =>
    catalog.install(store, name, { allowNetwork, waitForNetwork: true }),
  );
  // Until then, a reload would lose them.
  if ((await Promise.all(installs.map(untilStored))).every(Boolean)) localStorage.setItem(VISITED, 'yes');
}
