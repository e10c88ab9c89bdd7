import { opSqliteDriver } from '@fmtc/backend-sql';
import { open } from '@op-engineering/op-sqlite';

// No recipe uses this driver, so its types are checked here.
export const driver = opSqliteDriver(open({ name: 'maps.db' }));
