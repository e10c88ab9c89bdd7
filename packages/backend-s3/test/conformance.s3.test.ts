import { conformanceTests } from '@fmtc/testing/conformance';
import { describe, test } from 'vitest';
import { needsS3, newBucket } from '../../../test/support/s3.ts';

needsS3();

describe('S3', () => {
  const createStorage = async () => ({ connect: (await newBucket()).backend });
  for (const { name, run } of conformanceTests({ createStorage, steps: 150 })) test(name, run);
});
