import { platform } from '#platform';
import type { Entry, StoreUsage } from '../backend/backend.ts';
import { FmtcError, messageOf } from '../errors.ts';
import { contextOf, type Root } from '../root.ts';
import { checkName } from '../store/store-records.ts';
import { abortable } from '../timing.ts';
import { check, duration, integer, listOf, optionsOf, type Schema, text } from '../validate.ts';
import { BodyCache } from './duplicate-finder.ts';
import { type EntryRow, entryOfRow, isEntryRow, type Reference } from './entry-rows.ts';
import { damaged, type Frame, MAX_BODY_BYTES, readFrames } from './frames.ts';
import { Importer, type ImportOptions, type ImportResult, importOptions, Meter, planImport } from './importer.ts';
import { type ByteInput, ByteReader } from './io.ts';
import type { StagedStore } from './staged-store.ts';
import { parseDescription, type StoreDescription, savedKeyTest, withAllowances } from './store-description.ts';

export interface ArchivedStore extends StoreUsage {
  name: string;
}

export interface ImportArchiveOptions extends ImportOptions {
  /** Which of the archive's stores to import. Default: all. */
  stores?: readonly string[] | undefined;
}

interface Manifest {
  /** Milliseconds since 1970. */
  createdAt: number;
  stores: ArchivedStore[];
}

/** One of the archive's stores on its way in. */
interface Arrival {
  name: string;
  /** Absent if it was not asked for. */
  result: ImportResult | undefined;
  staged?: StagedStore;
  description?: StoreDescription;
}

export const importArchiveSchema: Schema = optionsOf({}, { ...importOptions, stores: listOf(text) });
const manifestSchema = optionsOf({
  createdAt: duration,
  stores: listOf(optionsOf({ name: text, length: integer(0), size: integer(0) })),
});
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
    check(manifestSchema, frame?.type === 'M' ? frame.json : undefined, 'Its manifest');
    const manifest = frame?.json as Manifest;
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
): AsyncGenerator<Entry[], void> {
  if (!Array.isArray(json) || !json.every(isEntryRow)) throw damaged(name, 'it holds a malformed entry');
  const own = new Map<string, Uint8Array>();
  let [offset, bytes, batch] = [0, 0, [] as Entry[]];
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

/** Imports stores from a `.fmtc` archive. No store changes unless the whole archive is sound. */
export async function importArchive(
  root: Root,
  input: ByteInput,
  options: ImportArchiveOptions = {},
): Promise<ImportResult[]> {
  check(importArchiveSchema, options, 'importArchive');
  const context = contextOf(root);
  const reader = await ByteReader.open(input, 65_536);
  const frames = readFrames(reader);
  const nextFrame = async (): Promise<Frame | undefined> =>
    (await abortable(frames.next(), options.signal)).value ?? undefined;

  return Importer.run(context, options, async (importer) => {
    const manifest = manifestOf(reader.name, await nextFrame());
    const chosen = chosenNames(reader.name, manifest, options);
    const arrivals: Arrival[] = [];
    for (const { name } of manifest.stores)
      arrivals.push({ name, result: chosen.has(name) ? await planImport(context, name, options) : undefined });
    const isWanted = (arrival: Arrival | undefined): boolean =>
      arrival?.result !== undefined && arrival.result.outcome !== 'skipped';
    const meter = new Meter(
      context,
      options,
      manifest.stores.reduce((sum, { length }, i) => sum + (isWanted(arrivals[i]) ? length : 0), 0),
    );

    const cache = new BodyCache();
    const earlier = ([store, key, offset, checksum]: Reference, size: number): Promise<Uint8Array | undefined> =>
      cache.get(`${offset} ${size}`, async () => {
        const staged = arrivals[store]?.staged;
        const data = await (reader.file?.read(offset, size) ?? (staged && importer.read(staged, key)));
        return data && platform.crc32(data) === checksum ? data : undefined;
      });

    let index = -1;
    let isSaved = (_key: string): boolean => false;
    for (let frame = await nextFrame(); frame; frame = await nextFrame()) {
      const { type, json } = frame;
      const arrival = arrivals[type === 'S' ? ++index : index];
      if (type === 'Z' ? index !== arrivals.length - 1 : !arrival || (type !== 'S' && type !== 'E'))
        throw damaged(reader.name, 'its parts do not match its manifest');
      if (arrival && type === 'S') {
        arrival.description = parsed(reader.name, () => parseDescription(json));
        isSaved = savedKeyTest(arrival.description);
        // A stream cannot be read again, so a store that a later one may share bytes with is kept meanwhile.
        if (isWanted(arrival) || (!reader.file && arrivals.slice(index).some(isWanted)))
          arrival.staged = await importer.stage();
      } else if (arrival?.staged && type === 'E') {
        for await (const entries of entriesOf(reader, frame, { index, isSaved }, earlier)) {
          await importer.write(arrival.staged, entries);
          if (arrival.result && isWanted(arrival)) meter.add(arrival.name, entries, arrival.result);
        }
      } else if (type === 'Z') {
        const { allowances } = (json ?? {}) as { allowances?: unknown[] };
        for (const [i, each] of arrivals.entries()) {
          const { description } = each;
          each.description = description && parsed(reader.name, () => withAllowances(description, allowances?.[i]));
        }
      }
    }
    return importer.land(async () => {
      const results: ImportResult[] = [];
      for (const arrival of arrivals) {
        const { result, staged, description } = arrival;
        if (result)
          results.push(
            isWanted(arrival) && staged && description ? await importer.finish(staged, result, description) : result,
          );
      }
      return results;
    });
  }).finally(() => reader.close());
}
