export type { SqlDriver, SqlRow, SqlStatement, SqlValue } from './driver.ts';
export { type CapacitorDatabase, capacitorDriver } from './drivers/capacitor.ts';
export { type ExpoDatabase, expoDriver } from './drivers/expo.ts';
export { type OpSqliteDatabase, opSqliteDriver } from './drivers/op-sqlite.ts';
export { bunSqliteDriver, nodeSqliteDriver, type SyncDatabase } from './drivers/synchronous.ts';
export { type SqlBackendOptions, sqlBackend } from './sql-backend.ts';
