import { expect, test } from 'vitest';
import { runSequence } from './support/engine-model.mjs';
import { needsS3, newBucket } from './support/s3.ts';
import { modelSeeds } from './support/world.ts';

needsS3();

test('the engine keeps its promises on S3', { timeout: 0 }, async () => {
  const { backend } = await newBucket();
  for (const seed of modelSeeds(1, 0.0005))
    expect(await runSequence(seed, () => backend({ prefix: String(seed) }), 8)).toBe(8);
});
