import { EDITION_KEY } from '../backend/lost-entries.ts';
import type { RecordAddress } from '../backend/record-codec.ts';
import { plainCodec } from '../backend/record-codec.ts';
import { changeRecord, readRecord, removeRecord } from '../backend/records.ts';
import type { Storage } from '../backend/storage.ts';
import { unlessFull } from '../base/errors.ts';
import { randomId } from '../platform/runtime.ts';
import type { RecordServices } from './store-records.ts';

// A store's edition changes before and after a removal that may take entries from any saved region. Whoever has counted
// them in one edition must count again in the next. It is a random word, followed by one for each change under way.

export const editionRecord: RecordAddress<string> = { key: EDITION_KEY, codec: plainCodec() };

/** A change that has not ended after this many milliseconds died with its process. */
const LONGEST_CHANGE = 24 * 3_600_000;

export async function readEdition(storage: Storage, store: string): Promise<string> {
  return (await readRecord(storage, store, editionRecord)) ?? '';
}

/** As `readEdition`, but never the blank one, which a store that was deleted and made again would have too. */
export async function ownEdition(storage: Storage, store: string): Promise<string> {
  let edition = '';
  await changeRecord(storage, store, editionRecord, (held) => {
    edition = held ?? randomId();
    return edition;
  });
  return edition;
}

/** False while a change is under way, when no count holds for long. */
export function isSteady(edition: string): boolean {
  return !edition.includes(' ');
}

export async function inNewEdition<T>(
  { storage, clock }: RecordServices,
  store: string,
  change: () => Promise<T>,
): Promise<T> {
  const own = `${Math.round(clock.now())}-${randomId()}`;
  const renew = (...added: string[]): Promise<void> =>
    changeRecord(storage, store, editionRecord, (held = '') => {
      const others = held.split(' ').slice(1);
      const open = others.filter((each) => each !== own && clock.now() - Number.parseInt(each, 10) < LONGEST_CHANGE);
      return [randomId(), ...open, ...added].join(' ');
    });
  // Making room must not need room. With no record, the next edition is a new one too.
  const renewOrRemove = (...added: string[]): Promise<void> =>
    unlessFull(renew(...added), () => removeRecord(storage, store, editionRecord));
  await renewOrRemove(own);
  const result = await change().catch(async (error) => {
    await renewOrRemove().catch(() => {});
    throw error;
  });
  await renewOrRemove();
  return result;
}
