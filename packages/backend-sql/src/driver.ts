export type SqlValue = string | number | Uint8Array | null;
/** By column name. A blob may be an ArrayBuffer, a view of one, or a list of numbers. */
export type SqlRow = Record<string, unknown>;

/** One statement, with a value for each `?`. It holds no other question mark. */
export interface SqlStatement {
  sql: string;
  params: SqlValue[];
}

/** The way to one open database, of SQLite 3.38 or later. */
export interface SqlDriver {
  /**
   * Runs one statement outside any transaction: a SELECT, a PRAGMA or VACUUM. It must step to the end, also where the steps
   * give no columns, and must not see a batch that is under way.
   */
  query(sql: string, params: SqlValue[]): Promise<SqlRow[]>;
  /** Runs the statements in one transaction. If one fails, it rolls back and rejects with SQLite's message. */
  batch(statements: SqlStatement[]): Promise<void>;
  /** A native SHA-256 of each of a batch's tiles. Default: `crypto.subtle`, else JavaScript in short slices. */
  sha256?(all: Uint8Array[]): Promise<(Uint8Array | ArrayBuffer)[]>;
  /** True if no other process uses the file. Then a job that a killed app left is resumable at once. Default false. */
  hasOneProcess?: boolean;
}

export const statement = (sql: string, ...params: SqlValue[]): SqlStatement => ({ sql, params });

/** A blob as a driver gives it. One of no bytes may come as null. */
export function bytesOf(value: unknown): Uint8Array {
  if (ArrayBuffer.isView(value)) return new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
  return new Uint8Array((value ?? []) as ArrayBuffer);
}
