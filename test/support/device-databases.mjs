import { statSync, utimesSync } from 'node:fs';

// Each phone driver's database as its native source has it, over a connection of better-sqlite3. A driver's Node or web
// build is other code, and lets pass what a device does not.

const arrayBufferOf = (bytes) => Uint8Array.from(bytes).buffer;
const mapValues = (row, change) =>
  Object.fromEntries(Object.entries(row).map(([name, value]) => [name, change(value)]));
const withBlobs = (rows, change) =>
  rows.map((row) => mapValues(row, (each) => (Buffer.isBuffer(each) ? change(each) : each)));

function toTheEnd(db, sql, values) {
  const prepared = db.prepare(sql);
  if (prepared.reader) return prepared.all(...values);
  if (values.length > 0) prepared.run(...values);
  else db.exec(sql);
  return [];
}

/** Each call crosses to another thread. */
const later = async (act) => {
  await undefined;
  return act();
};

/**
 * @op-engineering/op-sqlite 19, from cpp/OPUtils.cpp and cpp/OPBridge.cpp. As on Android 12, a statement fails that needs a
 * temporary file. `temporaryFolder` is where SQLite puts those.
 */
export function opSqliteOnDevice(db, temporaryFolder) {
  db.pragma('temp_store = FILE');
  db.pragma('cache_size = -2000');
  const run = (sql, values) => {
    if (!Array.isArray(values)) throw new Error('Object is an object, expected an array');
    if (temporaryFolder) utimesSync(temporaryFolder, 0, 0);
    const rows = toTheEnd(db, sql, values);
    if (temporaryFolder && statSync(temporaryFolder).mtimeMs !== 0) throw new Error('disk I/O error');
    return withBlobs(rows, arrayBufferOf);
  };
  const runBatch = db.transaction((commands) => {
    if (commands.length === 0) throw new Error('No SQL commands provided');
    for (const [sql, values = []] of commands) {
      const isListOfLists = typeof values[0] === 'object' && values[0] !== null;
      for (const each of isListOfLists ? values : [values]) run(sql, each);
    }
  });
  return {
    execute: (sql, values = []) => later(() => ({ rows: run(sql, values) })),
    executeBatch: (commands) => later(() => runBatch.deferred(commands)),
  };
}

/** expo-sqlite 59, from NativeStatement.kt and SQLiteStatement.ts. Only `execAsync` goes past a step with no columns. */
export function expoSqliteOnDevice(db) {
  const bound = (values) => values.map((each) => (Number.isInteger(each) ? BigInt(each) : each));
  const oneStep = (prepared, values) => void prepared[prepared.reader ? 'get' : 'run'](...bound(values));
  return {
    databasePath: db.name,
    execAsync: (sql) => later(() => void db.exec(sql)),
    runAsync: (sql, values) => later(() => oneStep(db.prepare(sql), values)),
    getAllAsync: (sql, values) =>
      later(() => {
        const prepared = db.prepare(sql);
        if (prepared.reader) return withBlobs(prepared.all(...bound(values)), (bytes) => Uint8Array.from(bytes));
        oneStep(prepared, values);
        return [];
      }),
  };
}

/**
 * @capacitor-community/sqlite 8, from Database.java, UtilsSQLCipher.swift and UtilsBinding.swift. All crosses as JSON, and a
 * blob comes back as a list of numbers.
 */
export function capacitorOnDevice(db, os) {
  const bind = (value) => {
    if (typeof value === 'object' && value !== null) throw new Error(`Cannot bind ${JSON.stringify(value)}`);
    if (os === 'ios') return typeof value === 'string' ? value.split('\0')[0] : value;
    return Number.isInteger(value) ? BigInt(value) : value;
  };
  const crossed = (values = []) => JSON.parse(JSON.stringify(values)).map(bind);
  const runSet = db.transaction((set) => {
    for (const { statement, values } of set) {
      const prepared = db.prepare(statement);
      if (prepared.reader && prepared.all(...crossed(values)).length > 0) throw new Error('another row available');
      if (!prepared.reader) prepared.run(...crossed(values));
    }
  });
  const blobOf = (bytes) => (os === 'ios' && bytes.length === 0 ? null : [...bytes]);
  return {
    getConnectionDBName: () => db.name,
    query: (sql, values) => later(() => ({ values: withBlobs(toTheEnd(db, sql, crossed(values)), blobOf) })),
    executeSet: (set) => later(() => runSet.immediate(set)),
  };
}
