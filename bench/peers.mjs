import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const FMTC = fileURLToPath(new URL('../packages/cli/bin/fmtc.js', import.meta.url));

/** The path to require VersaTiles by. It is large and for one platform, so it stays out of the workspace. */
export function versatiles() {
  const home = join(tmpdir(), 'fmtc-versatiles');
  const name = '@versatiles/versatiles-rs-linux-x64-gnu';
  const path = join(home, 'node_modules', name);
  if (existsSync(path)) return path;
  mkdirSync(home, { recursive: true });
  writeFileSync(join(home, 'package.json'), '{}');
  execFileSync('npm', ['install', '--loglevel=error', `${name}@4.15`], { cwd: home });
  return path;
}
