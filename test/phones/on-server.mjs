import { mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { bunSqliteDriver, nodeSqliteDriver, opSqliteDriver } from '@fmtc/backend-sql';
import { checkDriver } from './conformance.mjs';

const location = mkdtempSync('databases-');
const DRIVERS = {
  'node:sqlite': ({ DatabaseSync }, name) => [new DatabaseSync(join(location, name)), nodeSqliteDriver],
  'bun:sqlite': ({ Database }, name) => [new Database(join(location, name)), bunSqliteDriver],
  '@op-engineering/op-sqlite': ({ open }, name) => [open({ name, location }), opSqliteDriver],
};

const library = await import(process.argv[2]);
const result = await checkDriver((name) => {
  const all = [];
  const drive = () => {
    const [db, driver] = DRIVERS[process.argv[2]](library, name);
    all.push(db);
    return driver(db);
  };
  return { drive, close: () => all.map((db) => db.close()) };
});
console.log(result);
