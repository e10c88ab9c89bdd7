import type { Variant } from './source-id.ts';
import { baseSourceId, hashOfList, templateOrder, traitsOf, variantId } from './source-id.ts';
import type { SourceInfo } from './source-options.ts';

// Stores from before there were variants keep a variant's tiles under its base id, and go on doing so. That allowance
// is made here alone. The rest of core only knows that a store may have an id of its own for a source.

const VARIANT_ID = /^(.*-[a-z\d]{13})(?:\.o([a-z\d]{6}))?(?:\.t([a-z\d]{6}))?(@2x)?$/;

/** `undefined` for an id that names no variant. */
function splitVariant(id: string): ({ base: string } & Variant) | undefined {
  const [, base, order, traits, ratio = ''] = VARIANT_ID.exec(id) ?? [];
  return order === undefined && traits === undefined ? undefined : { base: base + ratio, order, traits };
}

/** False if every store keeps this source under its own id, so that none has to be asked. */
export function mayHaveOtherId(id: string): boolean {
  return splitVariant(id) !== undefined;
}

/** Whether `id` names a recorded source. */
export function namesRecord(id: string, record: SourceInfo): boolean {
  const variant = splitVariant(id);
  if (variant?.base !== record.id) return id === record.id;
  const { order, traits } = variant;
  const scheme = record.urls[0]?.includes('{-y}') ? 'tms' : 'xyz';
  const candidates = [traitsOf(record), [...traitsOf(record), `scheme=${scheme}`]].map(hashOfList);
  // A TileJSON need not repeat its own query in its template, and then the order cannot be told.
  const isInOrder = (templateOrder(record.urls, record.secretParams) ?? order) === order;
  return isInOrder && (traits === undefined || candidates.includes(traits));
}

/** The record that `id` names, of those that `read` gives by their own ids. */
export async function findUnderAnyId(
  id: string,
  read: (id: string) => Promise<SourceInfo | undefined>,
): Promise<SourceInfo | undefined> {
  const own = await read(id);
  const base = splitVariant(id)?.base;
  if (own || base === undefined) return own;
  const former = await read(base);
  return former && namesRecord(id, former) ? former : undefined;
}

/** The id that a recorded source would be given today, as far as its record tells. */
export function currentIdOf(record: SourceInfo): string {
  const { id, urls, secretParams } = record;
  const order = templateOrder(urls, secretParams);
  // A TileJSON's id comes from an address that is not recorded.
  const isDerived = order !== undefined && baseSourceId(urls, traitsOf(record)) === id;
  return isDerived ? variantId(id, { order, traits: undefined }) : id;
}
