import { listTiles, openRoot, rectangle, tileSource } from '@fmtc/core';

// Runs on Node and in a page.

export const AREA = { region: rectangle([-180, -85, 180, 85]), minZoom: 0, maxZoom: 3 };
export const tileBytes = ({ z, x, y }) => (x === y ? Uint8Array.of(0, 0) : Uint8Array.of(0, z, x, y));

/** Opens stored data, reads all kinds of thing in it, and resumes its job against a server that is a function. */
export async function examine(backend, prepare) {
  let requests = 0;
  async function fetch(url) {
    const [, z, x, y] = /(\d+)\/(\d+)\/(\d+)\?key=new$/.exec(url).map(Number);
    requests++;
    return new Response(tileBytes({ z, x, y }));
  }
  const root = await openRoot({ backend, fetch });
  await prepare?.(root);
  const store = root.store('Alpen/山');
  const source = tileSource({ url: 'https://{s}.tiles.example/{z}/{x}/{y}?key=new' });
  const provider = root.provider({
    stores: { [store.name]: 'read' },
    loadingStrategy: 'cacheOnly',
    recordHitsAndMisses: false,
  });
  const jobs = await root.recovery.list();
  for (const { id } of jobs) await root.recovery.resume(id, { params: { key: 'new' } }).done;
  const [{ etag, contentEncoding, pinned }] = await store.readTiles('vector', [{ z: 9, x: 1, y: 1 }]);
  const tiles = await store.readTiles(source.id, [...listTiles(AREA)]);
  const found = {
    stores: (await root.listStores()).map(({ name }) => name),
    limits: await store.limits(),
    metadata: await store.metadata.read(),
    hits: (await store.stats()).hits,
    regions: (await store.regions.list())
      .slice(0, 1)
      .map(({ name, total, isComplete }) => ({ name, total, isComplete })),
    browsed: { etag, contentEncoding, pinned },
    style: new TextDecoder().decode((await provider.getResource('https://tiles.example/style.json?key=new')).data),
    missing: await provider.getTile(source, { z: 11, x: 1068, y: 728 }).catch(({ code }) => code),
    jobs: jobs.map(({ status, total, remaining, failed }) => ({ status, total, remaining, failed })),
    requests,
    uncached: (await store.audit({ source, ...AREA })).uncached,
    wrongTiles: tiles.filter((tile) => tile && tile.data.join() !== tileBytes(tile).join()),
    problems: (await root.verify()).problems,
  };
  await root.close();
  return found;
}
