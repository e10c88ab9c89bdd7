import { CapacitorSQLite, SQLiteConnection } from '@capacitor-community/sqlite';
import { capacitorDriver } from '@fmtc/backend-sql';
import { defineCustomElement } from 'jeep-sqlite/dist/components/jeep-sqlite.js';
import { checkDriver } from './conformance.mjs';

defineCustomElement();
document.body.append(document.createElement('jeep-sqlite'));
const sqlite = new SQLiteConnection(CapacitorSQLite);

window.result = sqlite.initWebStore().then(() =>
  checkDriver(async (name) => {
    const db = await sqlite.createConnection(name, false, 'no-encryption', 1, false);
    await db.open();
    return { drive: () => capacitorDriver(db), close: () => sqlite.closeConnection(name, false) };
  }),
);
