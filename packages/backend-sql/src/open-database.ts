import { APPLICATION_ID, hasOurSchema, IDENTITY, PAGE_SIZE, SCHEMA, SCHEMA_VERSION } from '@fmtc/sqlite-shared';
import { type SqlDriver, statement } from './driver.ts';
import { PATIENCE } from './transactor.ts';

/** Checks that a database is ours, or gives an empty one our schema. */
export async function openDatabase(driver: SqlDriver): Promise<void> {
  const pragma = (text: string): Promise<unknown> => driver.query(`PRAGMA ${text}`, []);
  const hasSchema = async (): Promise<boolean> => hasOurSchema((await driver.query(IDENTITY, []))[0], 'The database');
  await pragma(`busy_timeout = ${PATIENCE}`);
  // Up to Android 12, an app has no folder in which SQLite would find room for temporary files.
  await pragma('temp_store = MEMORY');
  if (!(await hasSchema())) {
    await pragma(`page_size = ${PAGE_SIZE}`);
    await pragma('auto_vacuum = INCREMENTAL');
    // Where opening has written to the file already, only this makes those two hold.
    await driver.query('VACUUM', []).catch(() => {});
    const all = `${SCHEMA.replace(/^--.*/gm, '')} PRAGMA application_id = ${APPLICATION_ID}; PRAGMA user_version = ${SCHEMA_VERSION}`;
    await driver.batch(all.split(';').map((sql) => statement(sql.trim()))).catch(async (error) => {
      // Another connection may have been first.
      if (!(await hasSchema())) throw error;
    });
  }
  // A read-only file refuses this, and a web build has no WAL.
  await pragma('journal_mode = WAL').catch(() => {});
  await pragma('synchronous = NORMAL');
}
