import { availableParallelism } from 'node:os';
import { describe, expect, test } from 'vitest';
import { repository, start } from './support/programs.ts';
import { scratch } from './support/scratch.ts';
import { modelSeeds } from './support/world.ts';

/** The soak shares its sequences among the cores. Fewer than these are not worth a process. */
const SHORTEST_SHARE = 100;

test.each([
  ['a region is deleted while its job is being resumed', 'maps', 1_002_379],
  ['a root has restored a source under another template', 'maps', 1_003_929],
  ['a map shows a third template beside two saved ones', 'maps', 1_003_871],
  ['a download follows a discard that storage has cut short', 'maps', 1_004_465],
  ['a write of tiles fails, and their job is resumed', 'maps', 1_000_338],
  ['the same befalls a source with no style', 'maps', 1_000_393],
  ['a version is kept again while another root frees it', 'maps', 1_003_718],
  ['a reset is cut short, and a region comes back under its old id', 'catalogs', 1_002_547],
  ['a reset crosses the start of an install', 'catalogs', 1_003_444],
  ['a region is deleted as its install begins again', 'catalogs', 1_000_561],
  ['two regions have one template in two places', 'catalogs', 1_002_402],
])('saved maps hold where %s', async (_story, model, seed) => {
  const { exited } = start(process.execPath, [`${repository}test/support/run-model.mjs`, model, String(seed), '1']);
  expect(await exited).toEqual({ code: 0, stderr: '', stdout: '1\n' });
});

describe.each(['tiles', 'maps', 'catalogs'])('the model of %s holds', (model) => {
  async function expectAllToPass(seeds, ...folder) {
    const length = Math.max(SHORTEST_SHARE, Math.ceil(seeds.length / availableParallelism()));
    const shares = Array.from({ length: Math.ceil(seeds.length / length) }, (_, i) =>
      seeds.slice(i * length, (i + 1) * length),
    );
    const runs = shares.map((share) => {
      const args = [`${repository}test/support/run-model.mjs`, model, share[0], share.length, ...folder].map(String);
      return start(process.execPath, args).exited;
    });
    expect(await Promise.all(runs)).toEqual(
      shares.map((share) => ({ code: 0, stderr: '', stdout: `${share.length}\n` })),
    );
  }

  test('in memory', { timeout: 0 }, () => expectAllToPass(modelSeeds(80, 0.8)));

  test('on SQLite', { timeout: 0 }, () =>
    expectAllToPass(
      modelSeeds(15, 0.2).map((seed) => seed + 500_000),
      scratch()(''),
    ),
  );
});
