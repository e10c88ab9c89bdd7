import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const repository = fileURLToPath(new URL('..', import.meta.url));

export const environment = {
  ...process.env,
  PATH: [join(repository, 'node_modules/.bin'), process.env.PATH].join(delimiter),
  TURBO_TELEMETRY_DISABLED: '1',
  TURBO_NO_UPDATE_NOTIFIER: '1',
  AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true',
  AWS_EC2_METADATA_DISABLED: 'true',
};

/** Runs a command in the repository, and ends this process if it fails. */
export function run(command, args, env = {}) {
  const options = {
    cwd: repository,
    stdio: 'inherit',
    env: { ...environment, ...env },
    shell: process.platform === 'win32',
  };
  const { status, error } = spawnSync(command, args, options);
  if (error) console.error(`${command} could not be run: ${error.message}`);
  if (status !== 0) process.exit(status ?? 1);
}

/** Installs the locked dependencies, unless they were installed from this very lock file for this Node. */
export function install() {
  const stamp = join(repository, 'node_modules/.fmtc-installed');
  const lock = readFileSync(join(repository, 'package-lock.json'));
  const wanted = `${process.versions.modules} ${createHash('sha256').update(lock).digest('hex')}`;
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === wanted) return;
  console.log('Installing dependencies. Where better-sqlite3 has to be compiled, that takes a few minutes.');
  run('npm', ['ci', '--include=dev'], { JOBS: 'max' });
  writeFileSync(stamp, wanted);
}

export function build() {
  run('turbo', ['run', 'build', '--concurrency=100%']);
}
