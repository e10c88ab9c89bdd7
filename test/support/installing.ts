import { execFile } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll } from 'vitest';
import { repository } from './programs.ts';

export const LONG = 900_000;

export const versionOf = (name: string) =>
  JSON.parse(readFileSync(`${repository}node_modules/${name}/package.json`, 'utf8')).version;

/** A folder in which a test file installs as a user does. Third-party packages come from npm's cache or its registry. */
export function outsideTheCheckout() {
  const folder = mkdtempSync(join(tmpdir(), 'fmtc-installed-'));
  const isInherited = ([name]: [string, unknown]) =>
    !/^(npm_(?!config_(registry|cache))|VITEST|NODE_ENV|INIT_CWD)/.test(name);
  const env = {
    ...Object.fromEntries(Object.entries(process.env).filter(isInherited)),
    npm_config_prefer_offline: 'true',
    npm_config_audit: 'false',
    npm_config_better_sqlite3_local_prebuilds: folder,
  };
  const run = async (cwd: string, command: string, ...args: string[]) =>
    (await promisify(execFile)(command, args, { cwd, env, maxBuffer: 1e8 })).stdout;

  function emptyProject(name: string) {
    const project = join(folder, name);
    mkdirSync(project);
    const manifest = { type: 'module', allowScripts: { 'better-sqlite3': true } };
    writeFileSync(join(project, 'package.json'), JSON.stringify(manifest));
    return project;
  }

  beforeAll(async () => {
    // Offered to better-sqlite3's installer as a prebuilt binary, to spare each install minutes of compiling.
    const built = `${repository}node_modules/better-sqlite3`;
    const prebuilt = `better-sqlite3-v${versionOf('better-sqlite3')}-node-v${process.versions.modules}-${process.platform}-${process.arch}.tar.gz`;
    await run(built, 'tar', '-czf', join(folder, prebuilt), 'build/Release/better_sqlite3.node');
  });
  afterAll(() => rmSync(folder, { recursive: true, force: true }), LONG);
  return { folder, env, run, emptyProject };
}
