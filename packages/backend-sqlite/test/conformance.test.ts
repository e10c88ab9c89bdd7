import { sqliteBackend } from '@fmtc/backend-sqlite';
import { conformanceTests } from '@fmtc/testing/conformance';
import { describe, test } from 'vitest';
import { scratch } from '../../../test/support/scratch.ts';

describe.each([true, false])('workerThread: %s', (workerThread) => {
  const createStorage = () => {
    const path = scratch()('fmtc.db');
    return { connect: () => sqliteBackend({ path, workerThread }) };
  };
  for (const { name, run } of conformanceTests({ createStorage, seed: Number(workerThread) })) test(name, run);
});
