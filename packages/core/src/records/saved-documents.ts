import type { HeldEntry, HeldInfo } from '../backend/held-entry.ts';
import { splitVersion, versionedKey } from '../backend/keys.ts';
import type { Storage } from '../backend/storage.ts';
import { shortHash } from '../base/bytes.ts';
import { formatNamed } from '../http/content.ts';
import { decodeTile } from '../http/decode.ts';
import { keyOfResource } from '../source/resource.ts';
import { newestFirst, readRegions } from './region-records.ts';

/** A larger JSON file is data, and neither a style nor a TileJSON. */
const LARGEST_DOCUMENT = 8 * 1024 * 1024;
const DOCUMENT = /"tiles"\s*:\s*\[\s*"|"sources"\s*:\s*\{/;

/** Whether a resource of this type only makes sense together with others of the same version. */
export function isDocumentType(type: string | undefined): boolean {
  return /^(Style|Sprite)/.test(type ?? '');
}

/** Whether an entry under a plain key belongs to a saved version, as earlier releases and imported packs store those. */
export async function isSavedDocument(entry: HeldEntry, type: string | undefined): Promise<boolean> {
  if (!entry.data || !entry.pinned) return false;
  return isDocumentType(type) || (await documentText(entry)) !== undefined;
}

/** The text of an entry that is a style or a TileJSON. */
export async function documentText({ data, contentType }: HeldEntry): Promise<string | undefined> {
  if (!data || formatNamed(contentType) !== 'json' || data.length > LARGEST_DOCUMENT) return undefined;
  const text = new TextDecoder().decode(await decodeTile(data, { maxBytes: LARGEST_DOCUMENT }).catch(() => undefined));
  return DOCUMENT.test(text) ? text : undefined;
}

/** The keys that a store may have a resource under: those of its saved regions first, from the newest. */
export async function versionKeysOf(storage: Storage, store: string, key: string): Promise<string[]> {
  const all: string[] = [];
  for await (const keys of storage.keys(store, versionedKey(key, ''))) all.push(...keys);
  if (all.length === 0) return [key];
  if (all.length === 1 && !(await storage.stat(store, [key]))[0]?.pinned) return [...all, key];
  const saved = newestFirst(await readRegions(storage, store))
    .flatMap(({ plan }) => [
      ...plan.resources,
      ...plan.layers.flatMap(({ document }) => (document?.version ? document : [])),
    ])
    .filter(({ type }) => type !== 'Glyphs')
    .map(keyOfResource);
  all.push(key);
  return [...new Set([...saved.filter((each) => all.includes(each)), ...all])];
}

/** The entry under a document's plain key, if it is the version that `key` names. */
export async function plainCopyOf(storage: Storage, store: string, key: string): Promise<HeldInfo | undefined> {
  const { plain, version } = splitVersion(key);
  const [entry] = version === undefined ? [] : await storage.read(store, [plain]);
  if (!entry?.data) return undefined;
  const bytes = await decodeTile(entry.data).catch(() => undefined);
  return bytes && shortHash(bytes) === version ? { ...entry, size: entry.data.length } : undefined;
}
