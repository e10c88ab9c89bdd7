import { type ByteDestination, FmtcError, type Store } from '@fmtc/core';
import { DuplicateFinder, writeBytes } from '@fmtc/core/format';
import { typedFields } from '@fmtc/core/internal';
import { gzipSync } from 'fflate';
import { tileIdToZxy, zxyToTileId } from 'pmtiles';
import { TileExport, type TilesetExportOptions, type TilesetExportResult } from '../export-plan.ts';
import { type Entry, serializeDirectory } from './directory.ts';
import { HEADER_LENGTH, serializeHeader } from './header.ts';
import { HEAD_LENGTH } from './remote-bytes.ts';

const FIRST_LEAF_LENGTH = 4096;
const READ_LENGTH = 64;

/** A list of numbers that takes 8 bytes for each, as there may be many millions. */
class Numbers {
  length = 0;
  #values = new Float64Array(1024);

  push(value: number): void {
    if (this.length === this.#values.length) {
      const grown = new Float64Array(this.length * 2);
      grown.set(this.#values);
      this.#values = grown;
    }
    this.#values[this.length++] = value;
  }

  at(index: number): number {
    return this.#values[index] ?? 0;
  }
}

/** The tiles in the file's order, and where their bytes will lie. */
interface Layout {
  entries(): Generator<Entry, void>;
  /** The entries whose bytes are written, in the order of writing. */
  contents(): Generator<Entry, void>;
  counts: [tiles: number, entries: number, contents: number];
  size: number;
}

const pack = (bytes: Uint8Array): Uint8Array => gzipSync(bytes, { mtime: 0 });

async function readTiles(store: Store, tiles: TileExport, ids: readonly number[]): Promise<(Uint8Array | undefined)[]> {
  const coords = ids.map((id) => tileIdToZxy(id)).map(([z, x, y]) => ({ z, x, y }));
  const entries = await store.readTiles(tiles.source.id, coords);
  if (tiles.isVerbatim) return entries.map((entry) => entry?.data ?? undefined);
  return Promise.all(entries.map(async (entry) => (entry?.data ? (await tiles.encode(entry.data)).data : undefined)));
}

async function layOut(store: Store, tiles: TileExport): Promise<Layout> {
  const ids = new Numbers();
  const bodyOf = new Numbers();
  const lengths = new Numbers();
  const finder = new DuplicateFinder(
    (await store.stats()).length,
    async (id) => (await readTiles(store, tiles, [Number(id)]))[0],
  );
  const faultOf = ({ data }: { data: Uint8Array }): string | undefined =>
    data.length === 0 ? 'Left out tiles of no bytes, which PMTiles cannot hold.' : undefined;
  for await (const { z, x, y, data } of tiles.tiles(faultOf)) {
    const id = zxyToTileId(z, x, y);
    const original = await finder.findOrAdd(data, { key: String(id), offset: lengths.length });
    ids.push(id);
    bodyOf.push(original?.offset ?? lengths.length);
    if (!original) lengths.push(data.length);
  }
  const order = Uint32Array.from({ length: ids.length }, (_, i) => i).sort((a, b) => ids.at(a) - ids.at(b));
  const offsets = new Float64Array(lengths.length).fill(-1);
  let size = 0;
  for (const i of order) {
    if (offsets[bodyOf.at(i)] !== -1) continue;
    offsets[bodyOf.at(i)] = size;
    size += lengths.at(bodyOf.at(i));
  }
  function* entries(): Generator<Entry, void> {
    let run: Entry | undefined;
    for (const i of order) {
      const tileId = ids.at(i);
      const offset = offsets[bodyOf.at(i)] ?? 0;
      if (run?.offset === offset && run.tileId + run.runLength === tileId) {
        run.runLength++;
        continue;
      }
      if (run) yield run;
      run = { tileId, offset, length: lengths.at(bodyOf.at(i)), runLength: 1 };
    }
    if (run) yield run;
  }
  function* contents(): Generator<Entry, void> {
    let written = 0;
    for (const entry of entries()) {
      if (entry.offset !== written) continue;
      written += entry.length;
      yield entry;
    }
  }
  let entryCount = 0;
  for (const _entry of entries()) entryCount++;
  return { entries, contents, counts: [ids.length, entryCount, lengths.length], size };
}

function* inBatches(entries: Iterable<Entry>, length: number): Generator<Entry[], void> {
  let batch: Entry[] = [];
  for (const entry of entries) {
    if (batch.push(entry) < length) continue;
    yield batch;
    batch = [];
  }
  if (batch.length > 0) yield batch;
}

/** The root must fit in the first 16 kB, so leaves grow until it does. */
function directoriesOf({ entries, counts }: Layout): { root: Uint8Array; leaves: Uint8Array[] } {
  const fits = (root: Uint8Array): boolean => HEADER_LENGTH + root.length <= HEAD_LENGTH;
  const flat = counts[1] <= 4 * FIRST_LEAF_LENGTH ? pack(serializeDirectory([...entries()])) : undefined;
  if (flat && fits(flat)) return { root: flat, leaves: [] };
  for (let length = FIRST_LEAF_LENGTH; ; length *= 2) {
    const leaves: Uint8Array[] = [];
    const pointers: Entry[] = [];
    let offset = 0;
    for (const batch of inBatches(entries(), length)) {
      const leaf = pack(serializeDirectory(batch));
      pointers.push({ tileId: batch[0]?.tileId ?? 0, offset, length: leaf.length, runLength: 0 });
      leaves.push(leaf);
      offset += leaf.length;
    }
    const root = pack(serializeDirectory(pointers));
    if (fits(root)) return { root, leaves };
  }
}

async function* chunksOf(
  store: Store,
  tiles: TileExport,
  { signal }: TilesetExportOptions,
): AsyncGenerator<Uint8Array, void> {
  const layout = await layOut(store, tiles);
  const summary = await tiles.summary();
  const { root, leaves } = directoriesOf(layout);
  const metadata = pack(
    new TextEncoder().encode(
      JSON.stringify({
        ...typedFields(summary.fields),
        format: summary.format,
        tilestats: summary.tilestats,
        vector_layers: summary.vectorLayers,
      }),
    ),
  );
  const sections = [root.length, metadata.length, leaves.reduce((sum, { length }) => sum + length, 0), layout.size];
  yield* [serializeHeader(sections, layout.counts, summary), root, metadata, ...leaves];
  for (const batch of inBatches(layout.contents(), READ_LENGTH)) {
    signal?.throwIfAborted();
    const all = await readTiles(
      store,
      tiles,
      batch.map(({ tileId }) => tileId),
    );
    if (all.some((data, i) => data?.length !== batch[i]?.length))
      throw new FmtcError(
        'SOURCE_CHANGED',
        `The store "${store.name}" changed while it was being exported. Export it again.`,
      );
    for (const data of all) if (data) yield data;
  }
}

/**
 * Writes one source of a store as clustered PMTiles 3, identical tiles once. The directories come first in the file,
 * so the store is read twice and nothing is kept on disk in between.
 */
export async function exportPmtiles(
  store: Store,
  destination: ByteDestination,
  options: TilesetExportOptions = {},
): Promise<TilesetExportResult> {
  const tiles = await TileExport.plan(store, options, { gzipsVectors: true });
  await writeBytes(destination, chunksOf(store, tiles, options));
  return tiles.result;
}
