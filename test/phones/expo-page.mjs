import { expoDriver } from '@fmtc/backend-sql';
import { checkDriver } from './conformance.mjs';
import { deleteDatabaseAsync, openDatabaseAsync } from './node_modules/expo-sqlite/build/SQLiteDatabase.js';

window.result = checkDriver(async (name) => {
  const db = await openDatabaseAsync(name);
  return { drive: () => expoDriver(db), close: () => db.closeAsync().then(() => deleteDatabaseAsync(name)) };
});
