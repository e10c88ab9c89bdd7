import { expect } from 'vitest';
import { findProgram } from '../../scripts/system-programs.mjs';
import { freePort, start } from './programs.ts';

/** A real Redis for one test. Resolves to its URL. */
export async function startRedis() {
  const port = await freePort();
  const { output } = start(findProgram('redis-server'), ['--port', String(port), '--bind', '127.0.0.1', '--save', '']);
  await expect.poll(() => output.stdout).toContain('Ready to accept');
  return `redis://127.0.0.1:${port}`;
}
