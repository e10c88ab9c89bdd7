import type { Store } from '@fmtc/core';
import { isSimilar } from '../similar-sources.ts';
import type { Layer } from './served-store.ts';

/** One layer that answers from the newest source that has the tile, if all of them are the same map. */
export async function editionsOf(store: Store, layers: readonly Layer[]): Promise<Layer | undefined> {
  const isOneMap = layers.every(({ source }) => layers.some((other) => isSimilar(source, other.source)));
  // Whoever gave them ids has told them apart.
  const isDerived = layers.every(({ source }) => /-[a-z\d]{13}\b/.test(source.id));
  if (!isOneMap || !isDerived || layers.length === 0) return undefined;
  const dated = await Promise.all(
    layers.map(async (layer) => {
      for await (const { fetchedAt } of store.entries({ sourceId: layer.source.id })) return { layer, fetchedAt };
      return { layer, fetchedAt: 0 };
    }),
  );
  const [newest, ...older] = dated.sort((a, b) => b.fetchedAt - a.fetchedAt).map(({ layer }) => layer);
  if (!newest) return undefined;
  const handle = async (request: Request): Promise<Response> => {
    let response = await newest.handle(request);
    for (const layer of older) if (response.status === 404) response = await layer.handle(request);
    return response;
  };
  const zooms = [...new Set(layers.flatMap(({ source }) => source.zooms))].sort((a, b) => a - b);
  return {
    ...newest,
    isMain: true,
    read: undefined,
    source: { ...newest.source, zooms, savedBounds: undefined },
    handle: Object.assign(handle, { matches: newest.handle.matches }),
  };
}
