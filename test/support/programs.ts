import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { beforeEach, onTestFinished } from 'vitest';
import { findProgram } from '../../scripts/system-programs.mjs';

export const repository = fileURLToPath(new URL('../..', import.meta.url));

/** With CI=true nothing is skipped, so a missing program fails its suite. */
export const lacks = (name: string) => !findProgram(name) && process.env.CI !== 'true';

/** Skips each test of the suite that it is called in, and says why, if one of these programs is missing. */
export function needsPrograms(...names: string[]) {
  const missing = names.filter(lacks);
  beforeEach((context) => context.skip(missing.length > 0, `not installed: ${missing.join(', ')}`));
}

export { freePort } from '../../scripts/free-port.mjs';

export interface Running {
  child: ChildProcess;
  output: { stdout: string; stderr: string };
  exited: Promise<{ code: number | null; stdout: string; stderr: string }>;
}

/** A process that ends with the test at the latest. */
export function start(command: string, args: string[], options = {}): Running {
  const child = spawn(command, args, { stdio: ['ignore', 'pipe', 'pipe'], ...options });
  const output = { stdout: '', stderr: '' };
  child.stdout?.setEncoding('utf8').on('data', (text) => {
    output.stdout += text;
  });
  child.stderr?.setEncoding('utf8').on('data', (text) => {
    output.stderr += text;
  });
  const exited = once(child, 'close').then(([code]) => ({ code, ...output }));
  onTestFinished(() => void child.kill('SIGKILL'));
  return { child, output, exited };
}
