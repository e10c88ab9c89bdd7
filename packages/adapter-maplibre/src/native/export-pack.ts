import {
  type ExportOptions,
  FmtcError,
  listTiles,
  type Region,
  type SourceAccess,
  type Store,
  type TileCoords,
  type TileJson,
} from '@fmtc/core';
import { decodeTile } from '@fmtc/core/format';
import { parseJson } from '../style.ts';
import { PackContents, type PackedLayer, type PackedResource } from './pack-contents.ts';
import { PackKeys } from './pack-keys.ts';
import { KINDS, type PackDriver } from './pack-schema.ts';
import { PackWriter } from './pack-writer.ts';

/** `params` and `credentialsFor` give again the API keys that its URLs had. */
export interface PackExportOptions
  extends Pick<SourceAccess, 'params' | 'credentialsFor'>,
    Pick<ExportOptions, 'signal' | 'onProgress'> {
  /** The saved regions to take, by name or id. Default: all. */
  regions?: readonly string[] | undefined;
}

export interface PackExportResult {
  /** Tiles written, and their bytes before packing. A tile counts for each region that has it. */
  length: number;
  size: number;
  /** The address to give the native map, for each region. */
  regions: { name: string; styleUrl: string }[];
  /** True if the file holds an API key. */
  hasKeys: boolean;
}

const BATCH_LENGTH = 100;
/** What a region says of the screen. Both ratios are in the pack. */
const PIXEL_RATIO = 2;

function* batchesOf(region: Region, { minZoom, maxZoom }: PackedLayer['layer']): Generator<TileCoords[], void> {
  let batch: TileCoords[] = [];
  for (const tile of minZoom <= maxZoom ? listTiles({ region, minZoom, maxZoom }) : []) {
    if (batch.push(tile) < BATCH_LENGTH) continue;
    yield batch;
    batch = [];
  }
  yield batch;
}

/** Writes a store's saved regions, with their styles, into an empty database, for MapLibre Native's `mergeOfflineRegions`. */
export async function exportPack(
  store: Store,
  driver: PackDriver,
  options: PackExportOptions = {},
): Promise<PackExportResult> {
  const all = await store.regions.list();
  const unknown = options.regions?.find((wanted) => !all.some(({ id, name }) => wanted === id || wanted === name));
  if (unknown !== undefined)
    throw new FmtcError('REGION_NOT_FOUND', `The store "${store.name}" has no saved region "${unknown}".`);
  const regions = all.filter(
    ({ id, name }) => options.regions?.some((wanted) => wanted === id || wanted === name) ?? true,
  );
  if (regions.length === 0)
    throw new FmtcError(
      'INVALID_ARGUMENT',
      `A pack is made of saved regions, and the store "${store.name}" has none. Download one.`,
    );
  const broken = regions.find(({ isComplete }) => !isComplete);
  if (broken)
    throw new FmtcError(
      'NOT_CACHED',
      `The region "${broken.name ?? broken.id}" lacks ${broken.uncached} of its tiles and files. Refresh it first.`,
    );

  const provider = store.provider({ loadingStrategy: 'cacheOnly', recordHitsAndMisses: false });
  const secretParams = regions
    .flatMap(({ sources, target }) => [...sources, ...target.resources])
    .flatMap((each) => each.secretParams ?? []);
  const [keys, writer] = [new PackKeys(options, [...new Set(secretParams)]), new PackWriter(driver)];
  const result: PackExportResult = { length: 0, size: 0, regions: [], hasKeys: false };
  const total = regions.reduce((sum, region) => sum + region.total, 0);

  async function writeTiles(region: Region, { layer, template, isTms }: PackedLayer): Promise<void> {
    for (const batch of batchesOf(region, layer)) {
      options.signal?.throwIfAborted();
      const entries = await store.readTiles(layer.source.id, batch);
      const tiles = await Promise.all(
        batch.flatMap(({ z, x, y }, i) => {
          const entry = entries[i];
          return entry
            ? (async () => ({
                ...entry,
                z,
                x,
                y: isTms ? 2 ** z - 1 - y : y,
                data: entry.data && (await decodeTile(entry.data)),
              }))()
            : [];
        }),
      );
      // A phone asks for ratio 2, and must find tiles that were saved at 1.
      for (const ratio of template.includes('{ratio}') ? [1, 2] : [1]) await writer.addTiles(template, ratio, tiles);
      result.length += tiles.length;
      result.size += tiles.reduce((sum, { data }) => sum + (data?.length ?? 0), 0);
      options.onProgress?.({ store: store.name, done: result.length, total, bytes: result.size });
    }
  }

  await writer.start();
  for (const region of regions) {
    const contents = new PackContents(region, provider, keys);
    const style = await contents.style(`https://fmtc.invalid/${encodeURIComponent(store.name)}/${region.id}.json`);
    await writer.addRegion(region, style.url, PIXEL_RATIO);
    const documents = new Map<string, TileJson>();
    const batch: PackedResource[] = [style];
    for await (const resource of contents.resources(style.style)) {
      if (resource.kind === KINDS.Source && resource.data)
        documents.set(resource.url, parseJson(resource.data) as TileJson);
      if (batch.push(resource) >= BATCH_LENGTH) await writer.addResources(batch.splice(0));
    }
    await writer.addResources(batch);
    for (const layer of await contents.layers(style.style, documents)) await writeTiles(region.region, layer);
    result.regions.push({ name: region.name ?? region.id, styleUrl: style.url });
  }
  await writer.finish();
  return { ...result, hasKeys: keys.isUsed };
}
