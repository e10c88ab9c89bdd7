import { rmSync } from 'node:fs';
import { sqliteBackend } from '@fmtc/backend-sqlite';
import { memoryBackend } from '@fmtc/core';
import { expect, test } from 'vitest';
import { runSequence } from './support/engine-model.mjs';
import { scratch } from './support/scratch.ts';
import { modelSeeds } from './support/world.ts';

test('the engine keeps its promises in memory', { timeout: 0 }, async () => {
  for (const seed of modelSeeds(80, 0.5)) {
    const backend = memoryBackend();
    expect(await runSequence(seed, () => backend)).toBe(14);
  }
});

test('the engine keeps its promises on SQLite', { timeout: 0 }, async () => {
  const pathOf = scratch();
  for (const seed of modelSeeds(15, 0.5)) {
    const path = pathOf(`${seed}.db`);
    // Starting the writer's thread takes longer than a sequence.
    expect(await runSequence(seed + 500_000, () => sqliteBackend({ path, workerThread: seed % 10 === 0 }))).toBe(14);
    rmSync(path);
  }
});
