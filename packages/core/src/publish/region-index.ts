import type { KeyGuard } from '../archive/key-guard.ts';
import { withoutPlanPaths } from '../archive/portable-plan.ts';
import { RESOURCE_PREFIX, urlOfKey } from '../backend/keys.ts';
import type { Storage } from '../backend/storage.ts';
import { batchesOf, keysOf, READ_LENGTH } from '../backend/storage.ts';
import { worthOf } from '../backend/worth.ts';
import { itemAt } from '../base/lists.ts';
import type { ProgressMeter } from '../base/progress-meter.ts';
import { contentsOf } from '../catalog/difference.ts';
import type { EntryType, FileRef, Listing, Manifest, PageRef, Piece, Row } from '../catalog/format.ts';
import { encodePage, tagOf } from '../catalog/format.ts';
import { hashAll, hashOfText } from '../catalog/hash.ts';
import { pageLayouts } from '../catalog/pages.ts';
import { parseManifest, parsePage } from '../catalog/parse.ts';
import { documentKeysOf, mapVersionOf } from '../plan/plan.ts';
import { PlanItems } from '../plan/plan-items.ts';
import { regionBounds } from '../region/bounds.ts';
import type { ChosenRegion } from './choose-regions.ts';
import { incomplete } from './choose-regions.ts';
import type { HashedFiles } from './hashed-files.ts';
import type { Packer } from './packer.ts';
import { simpleOutline } from './simple-outline.ts';

/** A region's index, in memory. */
export interface RegionIndex extends Omit<Manifest, 'pages'> {
  name: string;
  pages: Row[][];
}

export function* piecesOf({ pages }: Pick<RegionIndex, 'pages'>): Generator<Piece, void> {
  for (const rows of pages) for (const { piece } of rows) if (piece) yield piece;
}

/** Reads a saved region from its store, and packs the bytes that are new. */
export async function indexSaved(
  storage: Storage,
  region: ChosenRegion,
  { packer, meter, keyGuard }: { packer: Packer; meter: ProgressMeter; keyGuard: KeyGuard },
): Promise<RegionIndex> {
  const { name, store, record } = region;
  const types = new Map<string, EntryType>();
  const shared = (type: EntryType): EntryType => {
    const id = JSON.stringify(type);
    if (!types.has(id)) types.set(id, type);
    return types.get(id) ?? type;
  };
  const pages: Row[][] = [];
  for (const layout of pageLayouts(record.plan, new PlanItems(record.plan))) {
    const rows: Row[] = [];
    for (const keys of batchesOf(keysOf(layout.slots()), READ_LENGTH)) {
      const entries = (await storage.read(store, keys)).map((entry, i) => {
        if (entry?.standIn === 'keyless') throw incomplete(region, 'a tile that was fetched with its key');
        if (entry && worthOf(entry).isCoverage) return entry;
        const key = itemAt(keys, i);
        throw incomplete(region, key.startsWith('t/') ? 'a tile' : urlOfKey(key));
      });
      for (const entry of entries) if (entry.key.startsWith(RESOURCE_PREFIX)) await keyGuard.checkResource(entry);
      const hashes = await hashAll(entries.map(({ data }) => data ?? new Uint8Array()));
      for (const [i, { data, contentType, standIn, isEmpty }] of entries.entries()) {
        const piece = data ? await packer.add(itemAt(hashes, i), data) : undefined;
        rows.push({ type: shared({ contentType, standIn, isEmpty }), piece });
      }
      meter.add(store, entries, { length: 0, size: 0 });
    }
    pages.push(rows);
  }
  // Where a release lies, and under which former id, is each store's own matter.
  const { layers, ...plan } = withoutPlanPaths(record.plan);
  const placeless = layers.map(({ release: _release, ...layer }) => {
    const { alias, ...source } = layer.source;
    return { ...layer, source: { ...source, id: alias ?? source.id } };
  });
  return { name, plan: { ...plan, layers: placeless }, allowAllMissing: record.allowAllMissing, pages };
}

/** Reads a published region, and tells the packer of its pieces. `undefined` if any of its files is gone or damaged. */
export async function indexPublished(
  listing: Listing,
  { files, packer }: { files: HashedFiles; packer: Packer },
): Promise<RegionIndex | undefined> {
  const { name } = listing;
  const bytes = await files.read('index', listing.manifest);
  if (!bytes) return undefined;
  const { pages: refs, ...manifest } = parseManifest(bytes, `The manifest of ${JSON.stringify(name)}`, listing);
  const pages: Row[][] = [];
  let isWhole = true;
  for (const ref of refs) {
    const page = await files.read('index', ref);
    const rows = page ? parsePage(page, `A page of ${JSON.stringify(name)}`) : [];
    isWhole &&= page !== undefined;
    for (const row of rows) {
      if (row.piece && files.has('data', row.piece.file)) row.piece = packer.know(row.piece);
      else if (row.piece) isWhole = false;
    }
    pages.push(rows);
  }
  return isWhole ? { ...manifest, name, pages } : undefined;
}

/** Writes a region's pages and manifest, once its pieces have their files. */
export async function writeIndex(
  files: HashedFiles,
  { name, plan, allowAllMissing, pages }: RegionIndex,
): Promise<{ listing: Omit<Listing, 'updatedAt'>; indexFiles: FileRef[] }> {
  const refs: PageRef[] = [];
  for (const rows of pages)
    refs.push({ ...(await files.putJson(encodePage(rows))), contents: await contentsOf(rows.map(tagOf)) });
  const manifest = await files.putJson({ plan, allowAllMissing, pages: refs } satisfies Manifest);
  const sizeOf = (pieces: Iterable<Piece>): number => {
    let sum = 0;
    for (const { size } of pieces) sum += size;
    return sum;
  };
  const bounds = regionBounds(plan.region);
  const listing = {
    name,
    version: await hashOfText(JSON.stringify([mapVersionOf(plan), refs.map(({ contents }) => contents)])),
    minZoom: plan.minZoom,
    maxZoom: plan.maxZoom,
    bounds,
    outline: simpleOutline(plan.region, bounds),
    total: new PlanItems(plan).total,
    // As in a saved region's size, its TileJSON does not count.
    size: sizeOf(piecesOf({ pages: pages.slice(documentKeysOf(plan).length > 0 ? 1 : 0) })),
    distinctSize: sizeOf(new Set(piecesOf({ pages }))),
    manifest,
  };
  return { listing, indexFiles: [manifest, ...refs] };
}
