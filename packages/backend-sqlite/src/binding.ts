import { FmtcError } from '@fmtc/core/backend';
import type Database from 'better-sqlite3';

export type Connection = Database.Database;
export type Connect = (file: string | Buffer, options?: Database.Options) => Connection;

function unusable(reason: string, cause?: unknown): FmtcError {
  return new FmtcError('STORAGE_UNAVAILABLE', `better-sqlite3 ${reason}`, { cause });
}

/** better-sqlite3, with one clear error for each way in which its native part can be unusable. */
export async function loadBinding(): Promise<Connect> {
  if (Number.parseInt(process.versions.node, 10) < 22) {
    const { createRequire } = await import('node:module');
    let version = '';
    try {
      version = createRequire(import.meta.url)('better-sqlite3/package.json').version;
    } catch {
      // A bundle has no way to ask, and the import below reports a package that is missing.
    }
    // Loading it would end the process with a segmentation fault.
    if (Number.parseInt(version, 10) >= 13)
      throw unusable(`${version} needs Node 22. Upgrade Node, or run "npm install better-sqlite3@12".`);
  }
  try {
    const { default: Database } = await import('better-sqlite3');
    new Database(':memory:').close();
    return (file, options) => new Database(file, options);
  } catch (cause) {
    throw unusable(
      'cannot load its native binding. Its install script may have been blocked, or Node may have changed since. Add ' +
        '"allowScripts": { "better-sqlite3": true } to package.json and run "npm rebuild better-sqlite3". A bundler must leave it external.',
      cause,
    );
  }
}
