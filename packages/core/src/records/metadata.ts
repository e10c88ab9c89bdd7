import type { RecordAddress } from '../backend/record-codec.ts';
import { plainCodec } from '../backend/record-codec.ts';
import { changeRecord, readRecord } from '../backend/records.ts';
import type { Storage } from '../backend/storage.ts';
import { FmtcError } from '../base/errors.ts';
import { requireStore } from './store-records.ts';

/** Text of the app's own, kept with a store and carried by its archives. All of it may take 1,000,000 characters. */
export interface StoreMetadata {
  read(): Promise<Record<string, string>>;
  set(name: string, value: string): Promise<void>;
  setMany(values: Readonly<Record<string, string>>): Promise<void>;
  remove(name: string): Promise<void>;
  reset(): Promise<void>;
}

export type MetadataPairs = [name: string, value: string][];

/** A list, as an object would mishandle a name such as `__proto__`. */
export const metadataRecord: RecordAddress<MetadataPairs> = { key: 'metadata', codec: plainCodec() };

const MAX_METADATA_LENGTH = 1_000_000;

export function addMetadata(storage: Storage, store: string, pairs: MetadataPairs): Promise<void> {
  return changeRecord(storage, store, metadataRecord, (held = []) => {
    if (pairs.flat().some((text) => typeof text !== 'string')) {
      throw new FmtcError('INVALID_ARGUMENT', 'Metadata names and values must be strings.');
    }
    const all = [...new Map([...held, ...pairs])];
    if (all.flat().join('').length <= MAX_METADATA_LENGTH) return all;
    throw new FmtcError('INVALID_ARGUMENT', `A store's metadata may take ${MAX_METADATA_LENGTH} characters at most.`);
  });
}

export function metadataOf(storage: Storage, store: string): StoreMetadata {
  const keep = async (test: (name: string) => boolean): Promise<void> => {
    await requireStore(storage, store);
    await changeRecord(storage, store, metadataRecord, (held) => held?.filter(([name]) => test(name)));
  };
  return {
    async read() {
      await requireStore(storage, store);
      return Object.fromEntries((await readRecord(storage, store, metadataRecord)) ?? []);
    },
    set: (name, value) => addMetadata(storage, store, [[name, value]]),
    setMany: async (values) => addMetadata(storage, store, Object.entries(values)),
    remove: (name) => keep((each) => each !== name),
    reset: () => keep(() => false),
  };
}
