import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';

/** A folder that lasts for one test. Returns a function that names paths in it. */
export function scratch() {
  const folder = mkdtempSync(join(tmpdir(), 'fmtc-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return (...parts: string[]) => join(folder, ...parts);
}
