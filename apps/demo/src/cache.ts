import { type IndexedDbBackend, indexedDbBackend } from '@fmtc/backend-indexeddb';
import { connectDownloads, openRoot, type Provider, type RemoteDownloads, type Root, type Store } from '@fmtc/core';
import { DATABASE } from './config.ts';
import { notify } from './dom.ts';
import { isOffline, storeName } from './state.ts';

export const backend: IndexedDbBackend = indexedDbBackend({ name: DATABASE });
/** The map writes to a store for a moment after that has been renamed or deleted, until the app has followed. */
const onError = (error: unknown): unknown => Object(error).code === 'STORE_NOT_FOUND' || notify(error);
export const root: Root = await openRoot({ backend, onError }).catch((error) => {
  notify(error);
  throw error;
});

const worker = new Worker(new URL('./download-worker.ts', import.meta.url), { type: 'module' });
const tellWorker = (): void => worker.postMessage({ isOffline: isOffline.value });
tellWorker();
isOffline.onChange(tellWorker);

/** Downloads run in a worker, so the map stays smooth. */
export const downloads: RemoteDownloads = connectDownloads(worker, { keepAwake: true });

export const allowNetwork = (): boolean => !isOffline.value;

export function currentStore(): Store {
  return root.store(storeName.value);
}

/** One cache for all three libraries. */
export function createProvider(): Provider {
  return currentStore().provider({ otherStoresStrategy: 'readUpdate', allowNetwork });
}
