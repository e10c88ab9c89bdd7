import { expect } from 'vitest';
import { findProgram } from '../../scripts/system-programs.mjs';
import { freePort, start } from './programs.ts';

/** A real Redis for one test. Resolves to its URL. */
export async function startRedis(...args: string[]) {
  return (await runRedis(...args)).url;
}

export async function runRedis(...args: string[]) {
  const port = await freePort();
  const { output, child } = start(findProgram('redis-server'), [
    '--port',
    String(port),
    '--bind',
    '127.0.0.1',
    '--save',
    '',
    ...args,
  ]);
  await expect.poll(() => output.stdout).toContain('Ready to accept');
  return { url: `redis://127.0.0.1:${port}`, port, child };
}
