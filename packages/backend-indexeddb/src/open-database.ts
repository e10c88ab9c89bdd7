import { FmtcError, newerFormat } from '@fmtc/core/backend';
import { Dexie } from 'dexie';
import { createTables, DEXIE_SCHEMA, PACK_TABLES, SCHEMA_VERSION, TABLES } from './schema.ts';

function checkFormat({ name, version, objectStoreNames: names }: IDBDatabase): void {
  const tables = version === 1 ? TABLES : [...TABLES, ...PACK_TABLES];
  if (version <= SCHEMA_VERSION && tables.every((table) => names.contains(table))) return;
  if (version > SCHEMA_VERSION && names.contains('entries'))
    throw newerFormat(`The database "${name}"`, version, SCHEMA_VERSION);
  throw new FmtcError(
    'UNKNOWN_FORMAT',
    `The IndexedDB database "${name}" is not an FMTC database, and was left as it is. Choose another name.`,
  );
}

/**
 * Dexie opens it when it is first used, and again after the browser or another tab has closed it. No version is declared,
 * so Dexie takes a database as it finds it. With one it would upgrade someone else's database too, and one of a
 * later release.
 */
export function openDatabase(name: string, onCreate: (transaction: IDBTransaction) => void): Dexie {
  const db = new Dexie(name, { addons: [], allowEmptyDB: true, chromeTransactionDurability: 'relaxed' });
  // All of its middleware, which serves live queries, hooks and partial compound keys at a cost to each request.
  db.unuse({ stack: 'dbcore' } as Parameters<Dexie['unuse']>[0]);
  db.on('populate', ({ idbtrans }) => {
    createTables(idbtrans.db);
    onCreate(idbtrans);
  });
  db.on('ready', () => checkFormat(db.backendDB()), true);
  return db;
}

/** Dexie counts in tenths of IndexedDB's versions. */
const DEXIE_VERSION = SCHEMA_VERSION / 10;

/** Adds the tables for packs to a database that has been seen to be of version 1. No row is read or changed. */
export async function upgradeDatabase(name: string, onBegin: (transaction: IDBTransaction) => void): Promise<void> {
  const db = new Dexie(name, { addons: [] });
  db.version(DEXIE_VERSION)
    .stores(DEXIE_SCHEMA)
    .upgrade(({ idbtrans }) => onBegin(idbtrans));
  await db.open().finally(() => db.close());
}
