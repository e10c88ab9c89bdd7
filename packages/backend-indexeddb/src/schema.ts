import type { EntryInfo, StoreUsage } from '@fmtc/core/backend';
import type { KeyRange, Table } from './table.ts';

export const SCHEMA_VERSION = 1;

export const TABLES: (keyof Tables)[] = ['stores', 'entries', 'blobs', 'shares', 'records'];

/** A store with no name has been deleted, and its entries are being removed a batch at a time. */
export interface StoreRow extends StoreUsage {
  id: number;
  name?: string;
}

export interface EntryRow extends EntryInfo {
  store: number;
  /** The key in `blobs`. Absent for a mark. */
  blob?: string | undefined;
  /** `lastUsedAt` again, only if the entry is not pinned, so that the index holds nothing else. */
  idleSince?: number | undefined;
}

export interface RecordRow {
  store: number;
  key: string;
  value: string;
}

/** The tables, within one transaction. */
export interface Tables {
  stores: Table<number, StoreRow>;
  entries: Table<[number, string], EntryRow>;
  /** ArrayBuffers, as Safari refuses to store Blobs in some modes. */
  blobs: Table<string, ArrayBuffer>;
  /** How many entries use a blob, where that is more than one. Apart from the bytes, so that counting rewrites none. */
  shares: Table<string, number>;
  records: Table<[number, string], RecordRow>;
}

export function createTables(db: IDBDatabase): void {
  db.createObjectStore('stores', { keyPath: 'id', autoIncrement: true }).createIndex('name', 'name', { unique: true });
  db.createObjectStore('entries', { keyPath: ['store', 'key'] }).createIndex('idle', ['store', 'idleSince']);
  db.createObjectStore('blobs');
  db.createObjectStore('shares');
  db.createObjectStore('records', { keyPath: ['store', 'key'] });
}

export function infoOf({ store: _store, blob: _blob, idleSince: _idleSince, ...info }: EntryRow): EntryInfo {
  return info;
}

export function rowOf(store: number, info: EntryInfo, blob: string | undefined): EntryRow {
  return { ...info, store, blob, idleSince: info.pinned ? undefined : info.lastUsedAt };
}

/** A store's rows whose keys start with `prefix`, from `first` on. A list sorts after any text. */
export function keysOf(store: number, prefix = '', first: string = prefix): KeyRange {
  return [
    [store, first],
    [store, prefix ? `${prefix}\uffff` : []],
  ];
}
