import { platform } from '#platform';
import type { StoreUsage } from '../backend/backend.ts';
import type { HeldEntry } from '../backend/held-entry.ts';
import { FmtcError, messageOf } from '../base/errors.ts';
import { ProgressMeter } from '../base/progress-meter.ts';
import { abortable } from '../base/timing.ts';
import type { Checked, Schema } from '../base/validate.ts';
import { check, duration, integer, listOf, optionsOf, text } from '../base/validate.ts';
import type { StagedStore } from '../records/staged-store.ts';
import { checkName } from '../records/store-records.ts';
import { BodyCache } from './duplicate-finder.ts';
import type { EntryRow, Reference } from './entry-rows.ts';
import { entryOfRow, isEntryRow } from './entry-rows.ts';
import type { Frame } from './frames.ts';
import { damaged, MAX_BODY_BYTES, readFrames } from './frames.ts';
import type { ImportOptions, ImportResult, ImportServices } from './importer.ts';
import { Importer, importOptions, planImport } from './importer.ts';
import type { ByteInput } from './io.ts';
import { ByteReader } from './io.ts';
import type { StoreDescription } from './store-description.ts';
import { parseDescription, savedKeyTest, withAllowances } from './store-description.ts';

export interface ArchivedStore extends StoreUsage {
  name: string;
}

export interface ImportArchiveOptions extends ImportOptions {
  /** Which of the archive's stores to import. Default: all. */
  stores?: readonly string[] | undefined;
}

/** One of the archive's stores on its way in. */
interface IncomingStore {
  name: string;
  /** Absent if it was not asked for. */
  result: ImportResult | undefined;
  staged?: StagedStore;
  description?: StoreDescription;
}

export const importArchiveSchema = (): Schema<ImportArchiveOptions> =>
  optionsOf<ImportArchiveOptions>({ ...importOptions(), stores: listOf(text) });

const storeSchema = optionsOf<ArchivedStore>({ name: text, length: integer(0), size: integer(0) }, 'all');
const manifestSchema = optionsOf({ createdAt: duration, stores: listOf(storeSchema) }, 'all');
type Manifest = Checked<typeof manifestSchema>;

/** References can make a small frame stand for far more, so entries are passed on at this size. */
const BATCH_BYTES = 4 * 1024 * 1024;

/** What passed its checksum and still makes no sense was written wrongly, which is damage all the same. */
function parsed<T>(name: string, parse: () => T): T {
  try {
    return parse();
  } catch (error) {
    throw damaged(name, messageOf(error).replace(/\.$/, ''));
  }
}

function manifestOf(name: string, frame: Frame | undefined): Manifest {
  return parsed(name, () => {
    const manifest = frame?.type === 'M' ? frame.json : undefined;
    check(manifestSchema, manifest, 'Its manifest');
    if (new Set(manifest.stores.map((store) => checkName(store.name))).size < manifest.stores.length)
      throw new Error('two stores have one name');
    return manifest;
  });
}

/** The stores in an archive. It reads only the start, so it does not show that the rest is whole. */
export async function inspectArchive(input: ByteInput): Promise<{ createdAt: number; stores: ArchivedStore[] }> {
  const reader = await ByteReader.open(input, 4096);
  try {
    return manifestOf(reader.name, (await readFrames(reader).next()).value ?? undefined);
  } finally {
    await reader.close();
  }
}

export function assertOneForAs(options: ImportOptions, count: number): void {
  if (options.as !== undefined && count !== 1)
    throw new FmtcError('INVALID_ARGUMENT', `A new name can be given to one store, not to ${count}. Choose the store.`);
}

function chosenNames(name: string, { stores }: Manifest, options: ImportArchiveOptions): Set<string> {
  const names = stores.map((store) => store.name);
  const unknown = options.stores?.find((each) => !names.includes(each));
  if (unknown !== undefined) {
    throw new FmtcError(
      'STORE_NOT_FOUND',
      `${name} has no store named ${JSON.stringify(unknown)}. It has: ${names.map((each) => JSON.stringify(each)).join(', ')}.`,
    );
  }
  const chosen = new Set(options.stores ?? names);
  assertOneForAs(options, chosen.size);
  return chosen;
}

/** A frame's entries in batches. `earlier` gives bytes that were written before, or `undefined`. */
async function* entriesOf(
  { name }: ByteReader,
  { json, body }: Frame,
  store: { index: number; isSaved(key: string): boolean },
  earlier: (same: Reference, size: number) => Promise<Uint8Array | undefined>,
): AsyncGenerator<HeldEntry[], void> {
  if (!Array.isArray(json) || !json.every(isEntryRow)) throw damaged(name, 'it holds a malformed entry');
  const own = new Map<string, Uint8Array>();
  let offset = 0;
  let bytes = 0;
  let batch: HeldEntry[] = [];
  for (const row of json as EntryRow[]) {
    const { size, same } = row;
    let data: Uint8Array | null | undefined = null;
    if (size !== null && same) {
      data =
        (same[0] === store.index ? own.get(same[1]) : undefined) ??
        (size <= MAX_BODY_BYTES ? await earlier(same, size) : undefined);
    } else if (size !== null) {
      data = body.subarray(offset, offset + size);
      offset += size;
      own.set(row.key, data);
    }
    if (data === undefined || (data && data.length !== size))
      throw damaged(name, `the bytes of ${row.key} are not where they should be`);
    batch.push(entryOfRow(row, data, store.isSaved));
    bytes += size ?? 0;
    if (bytes < BATCH_BYTES) continue;
    yield batch;
    [bytes, batch] = [0, []];
  }
  yield batch;
}

/** Stages the chosen stores as the archive is read, and lands them once it has passed its last checksum. */
export async function readArchive(
  services: ImportServices,
  input: ByteInput,
  options: ImportArchiveOptions,
): Promise<ImportResult[]> {
  const reader = await ByteReader.open(input, 65_536);
  const frames = readFrames(reader);
  const nextFrame = async (): Promise<Frame | undefined> =>
    (await abortable(frames.next(), options.signal)).value ?? undefined;

  return Importer.run(services, options, async (importer) => {
    const manifest = manifestOf(reader.name, await nextFrame());
    const chosen = chosenNames(reader.name, manifest, options);
    const incoming: IncomingStore[] = [];
    for (const { name } of manifest.stores)
      incoming.push({ name, result: chosen.has(name) ? await planImport(services, name, options) : undefined });
    const isWanted = (store: IncomingStore | undefined): boolean =>
      store?.result !== undefined && store.result.outcome !== 'skipped';
    const meter = new ProgressMeter(
      options,
      manifest.stores.reduce((sum, { length }, i) => sum + (isWanted(incoming[i]) ? length : 0), 0),
      services.report,
    );

    const cache = new BodyCache();
    const earlier = ([store, key, offset, checksum]: Reference, size: number): Promise<Uint8Array | undefined> =>
      cache.get(`${offset} ${size}`, async () => {
        const staged = incoming[store]?.staged;
        const data = await (reader.file?.read(offset, size) ?? (staged && importer.read(staged, key)));
        return data && platform.crc32(data) === checksum ? data : undefined;
      });

    let index = -1;
    let isSaved = (_key: string): boolean => false;
    for (let frame = await nextFrame(); frame; frame = await nextFrame()) {
      const { type, json } = frame;
      const store = incoming[type === 'S' ? ++index : index];
      if (type === 'Z' ? index !== incoming.length - 1 : !store || (type !== 'S' && type !== 'E'))
        throw damaged(reader.name, 'its parts do not match its manifest');
      if (store && type === 'S') {
        store.description = parsed(reader.name, () => parseDescription(json));
        isSaved = savedKeyTest(store.description);
        // A stream cannot be read again, so a store that a later one may share bytes with is kept meanwhile.
        if (isWanted(store) || (!reader.file && incoming.slice(index).some(isWanted)))
          store.staged = await importer.stage();
      } else if (store?.staged && type === 'E') {
        for await (const entries of entriesOf(reader, frame, { index, isSaved }, earlier)) {
          await importer.write(store.staged, entries);
          if (store.result && isWanted(store)) meter.add(store.name, entries, store.result);
        }
      } else if (type === 'Z') {
        const { allowances } = (json ?? {}) as { allowances?: unknown[] };
        for (const [i, each] of incoming.entries()) {
          const { description } = each;
          each.description = description && parsed(reader.name, () => withAllowances(description, allowances?.[i]));
        }
      }
    }
    return importer.land(async () => {
      const results: ImportResult[] = [];
      for (const store of incoming) {
        const { result, staged, description } = store;
        if (result)
          results.push(
            isWanted(store) && staged && description ? await importer.finish(staged, result, description) : result,
          );
      }
      return results;
    });
  }).finally(() => reader.close());
}
