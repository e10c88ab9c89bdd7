import { FmtcError } from '@fmtc/core/backend';
import { type SqlDriver, type SqlStatement, statement } from './driver.ts';
import { wordsOf } from './errors.ts';
import { turns } from './turns.ts';

// A driver cannot read in the middle of a batch. So a change is worked out from reads, and its batch begins by failing if
// anything has changed since. Every writer of this format raises a store's revision with each change.

const STAMP = "SELECT coalesce(group_concat(id || '/' || revision || '/' || hex(name)), '') FROM stores";
/** Milliseconds to keep trying while other connections write. */
export const PATIENCE = 60_000;

/** What a change starts from. */
export interface Start {
  /** The id of the store that it names, if there is one. */
  store: number | undefined;
  /** The highest id of a blob. */
  lastBlob: number;
}

/** Resolves to the statements of a change, or to `undefined` if there is none to make. */
export type Planner = (start: Start) => Promise<SqlStatement[] | undefined>;

/** Resolves to whether a change was made. */
export type Transact = (store: string, plan: Planner) => Promise<boolean>;

export function transactor(driver: SqlDriver): Transact {
  const inTurn = turns();
  return (name, plan) =>
    inTurn(async () => {
      for (let tries = 0, began = performance.now(); performance.now() - began < PATIENCE; tries++) {
        const [{ stamp, store, last } = {}] = await driver.query(
          `SELECT (${STAMP}) AS stamp, (SELECT id FROM stores WHERE name = ?) AS store, (SELECT max(id) FROM blobs) AS last`,
          [name],
        );
        const statements = await plan({
          store: (store ?? undefined) as number | undefined,
          lastBlob: Number(last ?? 0),
        });
        if (!statements) return false;
        const guard = statement(`INSERT INTO records SELECT NULL, '', '' WHERE (${STAMP}) != ?`, String(stamp));
        try {
          await driver.batch([guard, ...statements]);
          return true;
        } catch (error) {
          // A driver may lose SQLite's message, so the stamp itself tells whether the guard failed.
          const isBusy = /is locked|SQLITE_BUSY/i.test(wordsOf(error));
          if (!isBusy && (await driver.query(`SELECT (${STAMP}) AS stamp`, []))[0]?.stamp === stamp) throw error;
        }
        await new Promise((resolve) => setTimeout(resolve, Math.random() * Math.min(2 ** tries, 100)));
      }
      throw new FmtcError(
        'STORAGE_UNAVAILABLE',
        'Another connection keeps the database busy. Try again when it has finished.',
      );
    });
}
