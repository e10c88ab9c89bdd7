import { isHeader } from '../archive/entry-rows.ts';
import { parsePlan } from '../archive/portable-plan.ts';
import { newerFormat } from '../backend/entry.ts';
import { FmtcError, messageOf } from '../base/errors.ts';
import type { Schema } from '../base/validate.ts';
import { anObject, check, flag, integer, listOf, oneOf, rule, text, withFields } from '../base/validate.ts';
import { PlanItems } from '../plan/plan-items.ts';
import { checkName } from '../records/store-records.ts';
import { toBounds } from '../region/region.ts';
import type { EntryType, FileRef, List, Listing, Manifest, PageRef, Row, StoredPage, StoredRow } from './format.ts';
import { FORMAT_NAME, FORMAT_VERSION, MAX_FILE_BYTES, MAX_REGION_TOTAL, MAX_REGIONS, PAGE_ROWS } from './format.ts';
import { pageLayouts } from './pages.ts';

const LATEST_DATE = 8.64e15;

const isHash = (value: unknown): boolean => typeof value === 'string' && /^[\da-f]{32}$/.test(value);
const isCount = (value: unknown): boolean => Number.isSafeInteger(value) && Number(value) >= 0;
const hash = (): Schema<string> => rule(isHash, '32 hexadecimal digits');
const fileFields = (): { hash: Schema<string>; size: Schema<number> } => ({
  hash: hash(),
  size: integer(0, MAX_FILE_BYTES),
});
const fileRef = (): Schema<FileRef> => withFields<FileRef>(fileFields());

export function damagedCatalog(name: string, what: string, cause?: unknown): FmtcError {
  return new FmtcError(
    'FILE_DAMAGED',
    `${name} is damaged: ${what.replace(/\.$/, '')}. Its publisher can delete it, and publish again.`,
    {
      cause,
    },
  );
}

function jsonOf(bytes: Uint8Array): unknown {
  const value: unknown = JSON.parse(new TextDecoder().decode(bytes));
  // What is nested too deeply to be stored fails here.
  JSON.stringify(value);
  return value;
}

function orDamaged<T>(name: string, parse: () => T): T {
  try {
    return parse();
  } catch (error) {
    throw damagedCatalog(name, messageOf(error).slice(0, 300), error);
  }
}

function listingSchema(): Schema<Listing> {
  const position = rule<number[]>(
    (value) => Array.isArray(value) && value.length === 2 && value.every(Number.isFinite),
    'a position',
  );
  return withFields<Listing>({
    name: text,
    version: hash(),
    updatedAt: integer(0, LATEST_DATE),
    minZoom: integer(0, 64),
    maxZoom: integer(0, 64),
    bounds: anObject(),
    outline: listOf(listOf(listOf(position))),
    total: integer(1, MAX_REGION_TOTAL),
    size: integer(0),
    distinctSize: integer(0),
    manifest: fileRef(),
  });
}

function checkList(list: List): List {
  if (list.regions?.length > MAX_REGIONS) throw new Error(`it lists over ${MAX_REGIONS} regions`);
  const fields = {
    format: oneOf(FORMAT_NAME),
    version: integer(1),
    regions: listOf(listingSchema()),
    retired: fileRef(),
    pruning: integer(0),
  };
  check(withFields<List>(fields, ['retired', 'pruning']), list, 'the list');
  const names = new Set<string>();
  for (const { name, bounds } of list.regions) {
    if (names.has(checkName(name, 'A region'))) throw new Error(`it lists ${JSON.stringify(name)} twice`);
    names.add(name);
    toBounds(bounds);
  }
  return list;
}

/** `name` is what messages call the file. */
export function parseList(bytes: Uint8Array, name: string): List {
  if (!/^\s*\{/.test(new TextDecoder().decode(bytes.subarray(0, 1024)))) throw notACatalog(name);
  const list = orDamaged(name, () => jsonOf(bytes)) as List;
  if (list.format !== FORMAT_NAME) throw notACatalog(name);
  if (list.version > FORMAT_VERSION) throw newerFormat(name, Number(list.version), FORMAT_VERSION);
  return orDamaged(name, () => checkList(list));
}

function notACatalog(name: string): FmtcError {
  return new FmtcError('UNKNOWN_FORMAT', `${name} is not an FMTC catalog, as \`fmtc publish\` writes it.`);
}

export function parseManifest(bytes: Uint8Array, name: string, { total }: Listing): Manifest {
  return orDamaged(name, () => {
    const manifest = jsonOf(bytes);
    const pages = listOf(withFields<PageRef>({ ...fileFields(), contents: hash() }));
    const schema = withFields<Manifest>({ plan: anObject(), allowAllMissing: flag, pages }, ['allowAllMissing']);
    check(schema, manifest, 'the manifest');
    const plan = parsePlan(manifest.plan);
    if (plan.layers.some(({ release }) => release)) throw new Error('its plan names a release');
    const planItems = new PlanItems(plan);
    if (planItems.total !== total) throw new Error(`its plan has ${planItems.total} entries, and not ${total}`);
    if ([...pageLayouts(plan, planItems)].length !== manifest.pages.length)
      throw new Error('its pages do not cover its plan');
    return { ...manifest, plan };
  });
}

function rowOf(stored: StoredRow, { types, files }: StoredPage): Row {
  const [typePlace, pieceHash, size = 0, filePlace = 0, offset = 0] = stored;
  const type = types[typePlace];
  const file = files[filePlace];
  if (type && stored.length === 1) return { type, piece: undefined };
  if (!type || !file || pieceHash === undefined || offset + size > file.size)
    throw new Error('a row points outside its files');
  return { type, piece: { hash: pieceHash, size, file, offset } };
}

/** `length` is the number of rows that it must have, where that is known. */
export function parsePage(bytes: Uint8Array, name: string, length?: number): Row[] {
  const type = withFields<EntryType>(
    { contentType: rule(isHeader, 'a header'), standIn: oneOf('fallback', 'keyless', 'empty'), isEmpty: flag },
    ['contentType', 'standIn', 'isEmpty'],
  );
  const isRow = (row: unknown): boolean =>
    Array.isArray(row) && [1, 5].includes(row.length) && row.every((each, i) => (i === 1 ? isHash : isCount)(each));
  const rows = rule<StoredRow[]>(
    (value) => Array.isArray(value) && value.length <= PAGE_ROWS && value.every(isRow),
    `a list of up to ${PAGE_ROWS} rows`,
  );
  return orDamaged(name, () => {
    const page = jsonOf(bytes);
    check(withFields<StoredPage>({ types: listOf(type), files: listOf(fileRef()), rows }), page, 'the page');
    if (length !== undefined && page.rows.length !== length)
      throw new Error(`it has ${page.rows.length} rows, and not ${length}`);
    return page.rows.map((row) => rowOf(row, page));
  });
}
