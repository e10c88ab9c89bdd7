import { expect, test } from 'vitest';
import { runSequence } from './support/engine-model.mjs';
import { newBucket, s3 } from './support/s3.ts';
import { modelSeeds } from './support/world.ts';

test.skipIf(!s3)('the engine keeps its promises on S3', { timeout: 0 }, async () => {
  const { backend } = await newBucket();
  for (const seed of modelSeeds(1, 0.0005))
    expect(await runSequence(seed, () => backend({ prefix: String(seed) }), 8)).toBe(8);
});
