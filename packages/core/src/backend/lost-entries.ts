import type { Backend } from './backend.ts';

/** The record for which the figures of a store's saved regions hold. */
export const EDITION_KEY = 'edition';

/** For a backend that finds that a store has lost entries. Its saved regions are then measured again, and show their gaps. */
export async function noteLostEntries(
  backend: Pick<Backend, 'readRecord' | 'swapRecord'>,
  store: string,
): Promise<void> {
  for (;;) {
    const expected = await backend.readRecord(store, EDITION_KEY);
    if (expected === undefined || (await backend.swapRecord(store, { key: EDITION_KEY, expected, next: undefined })))
      return;
  }
}
