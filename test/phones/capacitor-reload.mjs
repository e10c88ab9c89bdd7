import Database from 'better-sqlite3';
import { capacitorOnDevice } from './device-databases.mjs';

// Runs the recipe in two pages, one after the other, over a native half that outlives them, as CapacitorSQLite.java does.

const device = capacitorOnDevice(new Database(':memory:'), 'android');
const connections = new Set();
globalThis.nativePlugin = {
  async createConnection({ database }) {
    if (connections.has(database)) throw new Error(`CreateConnection: Connection ${database} already exists`);
    connections.add(database);
  },
  async checkConnectionsConsistency({ dbNames }) {
    for (const name of connections) if (!dbNames.includes(name)) connections.delete(name);
    return { result: dbNames.length > 0 };
  },
  open: async () => {},
  query: ({ statement, values }) => device.query(statement, values),
  executeSet: async ({ set }) => ({ changes: await device.executeSet(set) }),
};

for (const page of [1, 2]) await import(`./capacitor-recipe.mjs?${page}`);
console.log('The recipe opens its root again after a reload');
process.exit();
