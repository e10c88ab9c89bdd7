import { FmtcError, newerFormat } from '@fmtc/core/backend';
import { Dexie } from 'dexie';
import { createTables, SCHEMA_VERSION, TABLES } from './schema.ts';

function checkFormat({ name, version, objectStoreNames: names }: IDBDatabase): void {
  if (version === SCHEMA_VERSION && TABLES.every((table) => names.contains(table))) return;
  if (version > SCHEMA_VERSION && names.contains('entries'))
    throw newerFormat(`The database "${name}"`, version, SCHEMA_VERSION);
  throw new FmtcError(
    'UNKNOWN_FORMAT',
    `The IndexedDB database "${name}" is not an FMTC database, and was left as it is. Choose another name.`,
  );
}

/**
 * Dexie opens it when it is first used, and again after the browser or another tab has closed it. No version is declared,
 * so Dexie takes a database as it finds it. With one it would add indexes under its own names and raise the version,
 * which shuts out older tabs, and it would do so to someone else's database too.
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
