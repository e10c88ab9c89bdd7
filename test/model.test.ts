import { expect, test } from 'vitest';
import { repository, start } from './support/programs.ts';
import { scratch } from './support/scratch.ts';
import { modelSeeds } from './support/world.ts';

async function expectAllToPass(seeds, ...folder) {
  const args = [`${repository}test/support/run-model.mjs`, seeds[0], seeds.length, ...folder].map(String);
  expect(await start(process.execPath, args).exited).toEqual({ code: 0, stderr: '', stdout: `${seeds.length}\n` });
}

test('the engine keeps its promises in memory', { timeout: 0 }, () => expectAllToPass(modelSeeds(80, 0.8)));

test('the engine keeps its promises on SQLite', { timeout: 0 }, () =>
  expectAllToPass(
    modelSeeds(15, 0.2).map((seed) => seed + 500_000),
    scratch()(''),
  ),
);
