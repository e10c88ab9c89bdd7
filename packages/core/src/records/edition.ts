import { changeRecord, readRecord } from '../backend/records.ts';
import type { Storage } from '../backend/storage.ts';
import { randomId } from '../platform/runtime.ts';
import type { RecordServices } from './store-records.ts';
import { RECORDS } from './store-records.ts';

// A store's edition changes before and after anything that may take pinned entries away. Whoever has counted them in
// one edition must count again in the next. It is a random word, followed by one for each change that is under way.

/** A change that has not ended after this many milliseconds died with its process. */
const LONGEST_CHANGE = 24 * 3_600_000;

export async function readEdition(storage: Storage, store: string): Promise<string> {
  return (await readRecord<string>(storage, store, RECORDS.edition)) ?? '';
}

/** As `readEdition`, but never the blank one, which a store that was deleted and made again would have too. */
export async function ownEdition(storage: Storage, store: string): Promise<string> {
  let edition = '';
  await changeRecord<string>(storage, store, RECORDS.edition, (held) => {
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
    changeRecord<string>(storage, store, RECORDS.edition, (held = '') => {
      const others = held.split(' ').slice(1);
      const open = others.filter((each) => each !== own && clock.now() - Number.parseInt(each, 10) < LONGEST_CHANGE);
      return [randomId(), ...open, ...added].join(' ');
    });
  await renew(own);
  const result = await change().catch(async (error) => {
    await renew().catch(() => {});
    throw error;
  });
  await renew();
  return result;
}
