import { enableInstalls, listTiles, openRoot } from '@fmtc/core';

// Runs on Node and in a page.
//
// In `maps`, Plain was installed from `catalog-1`, and the install of Styled failed on its data files. In `listed`, a
// list of tiles was downloaded. Then a refresh of the second of two shards of a smaller list failed on every tile.

const CATALOG_FOLDER = 'https://cdn.example/maps/';
const TILE_BYTES = 4000;

/** Distinct, and large enough for IndexedDB to keep a batch of them in one pack. */
export function tileBytes({ z, x, y }) {
  const bytes = new Uint8Array(TILE_BYTES);
  bytes.set([0, z, x, y]);
  return bytes;
}

/** A network of one tile server and one catalog, whose files are lists of bytes by their paths. */
export function networkOf(catalogFiles, askedTiles = []) {
  return async (url) => {
    if (url.startsWith(CATALOG_FOLDER))
      return new Response(Uint8Array.from(catalogFiles[url.slice(CATALOG_FOLDER.length)]));
    const [z, x, y] = url.match(/\d+/g).map(Number);
    askedTiles.push(`${z}/${x}/${y}`);
    return new Response(tileBytes({ z, x, y }));
  };
}

async function regionsOf(store) {
  const regions = await store.regions.list();
  return regions.map(({ name, total, isComplete, catalog }) => ({
    name,
    total,
    isComplete,
    from: catalog?.url ?? null,
  }));
}

/** Opens such data, reads it, and resumes its jobs. */
export async function examineInstalled(backend, catalogFiles, prepare) {
  const askedTiles = [];
  const root = await openRoot({ backend, fetch: networkOf(catalogFiles, askedTiles) });
  enableInstalls(root);
  await prepare?.(root);
  const listed = root.store('listed');
  const [{ target, sources }] = await listed.regions.list();
  const tiles = [...listTiles({ region: target.region, ...target.layers[0] })];
  const entries = await listed.readTiles(sources[0].id, tiles);
  const wrongTiles = tiles.filter((tile, i) => String(entries[i]?.data) !== String(tileBytes(tile)));
  const jobs = {};
  for (const { id, kind } of await root.recovery.list()) jobs[kind] = (await root.recovery.resume(id).done).status;
  const found = {
    wrongTiles,
    jobs,
    askedTiles: askedTiles.sort(),
    listed: await regionsOf(listed),
    maps: await regionsOf(root.store('maps')),
    problems: (await root.verify()).problems,
  };
  await root.close();
  return found;
}
