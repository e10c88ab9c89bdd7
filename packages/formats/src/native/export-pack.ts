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
import { assertNoGaps, guardStore } from '@fmtc/core/internal';
import { parseJson } from '@fmtc/styles/internal';
import { PackContents, type PackedLayer, type PackedResource, type PackedTemplates } from './pack-contents.ts';
import { PackKeys } from './pack-keys.ts';
import { definitionOf, descriptionOf } from './pack-region.ts';
import { KINDS, type PackDriver } from './pack-schema.ts';
import { PackWriter } from './pack-writer.ts';

/** `params` and `credentialsFor` give again the API keys that its URLs had. */
export interface PackExportOptions
  extends Pick<SourceAccess, 'params' | 'credentialsFor'>,
    Pick<ExportOptions, 'allowGaps' | 'signal' | 'onProgress'> {
  /** The saved regions to take, by name or id. Default: all. */
  regions?: readonly string[] | undefined;
  /** For MapLibre React Native: its `Platform.OS`. On `ios` it reads a region's name in a form of its own. Default: none. */
  reactNativeOs?: string | undefined;
}

export interface PackExportResult {
  /** The rows of the file's `tiles`, and their bytes there. */
  length: number;
  size: number;
  /** The address to give the native map, for each region. One with several styles is there once for each. */
  regions: { name: string; styleUrl: string }[];
  /** True if the file holds an API key. */
  hasKeys: boolean;
}

const BATCH_LENGTH = 100;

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
  const assertWhole = await guardStore(store, options.signal);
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
  if (!options.allowGaps) assertNoGaps(regions);
  const provider = store.provider({ loadingStrategy: 'cacheOnly', recordHitsAndMisses: false });
  const secretParams = regions
    .flatMap(({ sources, target }) => [...sources, ...target.resources])
    .flatMap((each) => each.secretParams ?? []);
  const keys = new PackKeys(options, [...new Set(secretParams)]);
  const writer = new PackWriter(driver);
  const written = { done: 0, bytes: 0 };
  const packed: PackExportResult['regions'] = [];
  // A native region has one style.
  const parts = regions.flatMap((region) => {
    const styles = region.target.resources.filter(({ type }) => type === 'Style');
    return (styles.length > 0 ? styles : [undefined]).map((saved) => ({ region, saved }));
  });
  const total = parts.reduce((sum, { region }) => sum + region.total, 0);

  async function writeTiles(region: Region, { layer, template, isTms }: PackedLayer): Promise<void> {
    for (const batch of batchesOf(region, layer)) {
      options.signal?.throwIfAborted();
      const entries = await store.readTiles(layer.source.id, batch, { release: layer.release ?? null });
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
      written.done += tiles.length;
      written.bytes += tiles.reduce((sum, { data }) => sum + (data?.length ?? 0), 0);
      options.onProgress?.({ store: store.name, ...written, total });
    }
  }

  await writer.start();
  const templates: PackedTemplates = new Map();
  // Of the versions of one document, the first that is written stays.
  const newestFirst = [...parts.entries()].sort(([, a], [, b]) => b.region.savedAt - a.region.savedAt);
  for (const [at, { region, saved }] of newestFirst) {
    const contents = new PackContents(region, provider, keys);
    const style = await contents.style(
      saved,
      `https://fmtc.invalid/${encodeURIComponent(store.name)}/${region.id}.json`,
    );
    const definition = definitionOf(region, style.url);
    await writer.addRegion(at + 1, definition, descriptionOf(region, definition, options.reactNativeOs));
    const documents = new Map<string, TileJson>();
    const batch: PackedResource[] = [style];
    for await (const resource of contents.resources(style.style)) {
      if (resource.kind === KINDS.Source && resource.data)
        documents.set(resource.url, parseJson(resource.data) as TileJson);
      if (batch.push(resource) >= BATCH_LENGTH) await writer.addResources(batch.splice(0));
    }
    await writer.addResources(batch);
    for (const layer of await contents.layers(style, documents, templates)) await writeTiles(region.region, layer);
    packed[at] = { name: region.name ?? region.id, styleUrl: style.url };
  }
  await assertWhole();
  await writer.finish();
  return { ...(await writer.measure()), regions: packed, hasKeys: keys.isUsed };
}
