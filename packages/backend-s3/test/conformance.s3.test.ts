import { conformanceTests } from '@fmtc/testing/conformance';
import { describe, test } from 'vitest';
import { newBucket, s3 } from '../../../test/support/s3.ts';

describe.skipIf(!s3)('S3', () => {
  const createStorage = async () => ({ connect: (await newBucket()).backend });
  for (const { name, run } of conformanceTests({ createStorage, steps: 150 })) test(name, run);
});
