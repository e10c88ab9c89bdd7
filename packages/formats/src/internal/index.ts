// What the command line, of the same version, takes from here. It is no part of the public API.

export { openSqliteFile } from '../node/sqlite-file.ts';
