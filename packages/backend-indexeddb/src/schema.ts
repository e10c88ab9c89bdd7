import type { EntryInfo, StoreUsage } from '@fmtc/core/backend';
import type { DBSchema, IDBPDatabase, IDBPObjectStore } from 'idb';

export const SCHEMA_VERSION = 1;

export const TABLES = ['stores', 'entries', 'blobs', 'shares', 'records'] as const;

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

interface Schema extends DBSchema {
  stores: { key: number; value: StoreRow; indexes: { name: string } };
  entries: { key: [number, string]; value: EntryRow; indexes: { idle: [number, number] } };
  /** ArrayBuffers, as Safari refuses to store Blobs in some modes. */
  blobs: { key: string; value: ArrayBuffer };
  /** How many entries use a blob, where that is more than one. Apart from the bytes, so that counting rewrites none. */
  shares: { key: string; value: number };
  records: { key: [number, string]; value: RecordRow };
}

export type Database = IDBPDatabase<Schema>;
/** The tables, within one transaction. */
export type Tables = { [Name in (typeof TABLES)[number]]: IDBPObjectStore<Schema, typeof TABLES, Name, 'readwrite'> };

export function createTables(db: Database): void {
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
export function keysOf(store: number, prefix = '', first: string = prefix): IDBKeyRange {
  return IDBKeyRange.bound([store, first], [store, prefix ? `${prefix}\uffff` : []]);
}
