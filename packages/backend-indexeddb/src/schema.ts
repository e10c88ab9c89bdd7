import type { EntryInfo, StoreUsage } from '@fmtc/core/backend';
import type { KeyRange, Table } from './table.ts';

/** A database has version 1 until its first pack is written. */
export const SCHEMA_VERSION = 2;

export const TABLES: string[] = ['stores', 'entries', 'blobs', 'shares', 'records'];
/** What version 2 adds. */
export const PACK_TABLES: string[] = ['packs', 'packUses'];

/** Version 2, as Dexie declares it. Dexie knows the index `idle` by its fields. */
export const DEXIE_SCHEMA: Record<string, string> = {
  stores: '++id,&name',
  entries: '[store+key],[store+idleSince]',
  blobs: '',
  shares: '',
  records: '[store+key]',
  packs: '',
  packUses: 'id,sparse',
};

/** A store with no name has been deleted, and its entries are being removed a batch at a time. */
export interface StoreRow extends StoreUsage {
  id: number;
  name?: string;
}

/** Where an entry's bytes lie in a pack: a Blob with those of many entries, end to end. */
export interface Place {
  pack: string;
  offset: number;
  hash: string;
}

/** How much of a pack is in use. Apart from its Blob, so that counting does not rewrite that. */
export interface PackUse {
  id: string;
  store: number;
  /** Of the entries that were written into it. Some may have left. */
  keys: string[];
  size: number;
  used: number;
  /** Set if it is due to be rewritten, so that the index holds nothing else. */
  sparse?: 1 | undefined;
}

/** A mark has neither `blob` nor `place`. */
export interface EntryRow extends EntryInfo {
  store: number;
  /** The key in `blobs`. */
  blob?: string | undefined;
  place?: Place | undefined;
  /** `lastUsedAt` again, only if the entry is not pinned, so that the index holds nothing else. */
  idleSince?: number | undefined;
}

export interface RecordRow {
  store: number;
  key: string;
  value: string;
}

export interface PackTables {
  blobs: Table<string, Blob>;
  uses: Table<string, PackUse>;
}

/** The tables, within one transaction. */
export interface Tables {
  stores: Table<number, StoreRow>;
  entries: Table<[number, string], EntryRow>;
  /** The bytes that are in no pack, by their hash. */
  blobs: Table<string, ArrayBuffer>;
  /** How many entries use a blob, where that is more than one. Apart from the bytes, so that counting rewrites none. */
  shares: Table<string, number>;
  records: Table<[number, string], RecordRow>;
  /** Absent in version 1. */
  packs: PackTables | undefined;
  /** True in a transaction that leaves counters as they are. */
  isUncounted?: boolean;
}

/** Version 1. */
export function createTables(db: IDBDatabase): void {
  db.createObjectStore('stores', { keyPath: 'id', autoIncrement: true }).createIndex('name', 'name', { unique: true });
  db.createObjectStore('entries', { keyPath: ['store', 'key'] }).createIndex('idle', ['store', 'idleSince']);
  db.createObjectStore('blobs');
  db.createObjectStore('shares');
  db.createObjectStore('records', { keyPath: ['store', 'key'] });
}

export function infoOf({
  store: _store,
  blob: _blob,
  place: _place,
  idleSince: _idleSince,
  ...info
}: EntryRow): EntryInfo {
  return info;
}

export function rowOf(store: number, info: EntryInfo, { blob, place }: Pick<EntryRow, 'blob' | 'place'>): EntryRow {
  return { ...info, store, ...(place ? { place } : { blob }), idleSince: info.pinned ? undefined : info.lastUsedAt };
}

/** The least text that sorts after all that start with `prefix`, as IndexedDB compares code units. */
function pastPrefix(prefix: string): string {
  return prefix.slice(0, -1) + String.fromCharCode(prefix.charCodeAt(prefix.length - 1) + 1);
}

/** A store's rows whose keys start with `prefix`, from `first` on. A list sorts after any text. */
export function keysOf(store: number, prefix = '', first: string = prefix): KeyRange {
  return [[store, first], [store, prefix ? pastPrefix(prefix) : []], true];
}
