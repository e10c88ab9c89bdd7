import type { Storage } from '../backend/storage.ts';
import { batchesOf, PAGE_LENGTH } from '../backend/storage.ts';
import type { Plan } from '../plan/plan.ts';
import { glyphFamilyOf } from '../source/glyph-ranges.ts';
import { keyOfResource } from '../source/resource.ts';

/** The URLs of a plan's files that the server does not have. Glyph ranges do not count, as no font has them all. */
export async function absentResources(storage: Storage, store: string, { resources }: Plan): Promise<string[]> {
  const files = resources.filter(({ type, url }) => type !== 'Glyphs' || glyphFamilyOf(url) === undefined);
  const absent: string[] = [];
  for (const batch of batchesOf(files, PAGE_LENGTH)) {
    const held = await storage.stat(store, batch.map(keyOfResource));
    absent.push(...batch.filter((_file, i) => held[i]?.size === null).map(({ url }) => url));
  }
  return absent;
}
