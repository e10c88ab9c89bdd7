import { capabilityCases } from './capability-cases.ts';
import { downloadCases } from './download-cases.ts';
import { entryCases } from './entry-cases.ts';
import type { Cases, ConformanceTest, StorageUnderTest } from './harness.ts';
import { inSession } from './harness.ts';
import { runModel } from './model-case.ts';
import { prefixCases } from './prefix-cases.ts';
import { raceCases } from './race-cases.ts';
import { sizeCases } from './size-cases.ts';
import { storeCases } from './store-cases.ts';

export interface ConformanceOptions {
  /** Makes a new, empty storage for each test. */
  createStorage(): StorageUnderTest | Promise<StorageUnderTest>;
  /** Seeds the random operations. Default 1. */
  seed?: number;
  /** The number of random operations. Default 300. */
  steps?: number;
}

/**
 * The tests that define a `Backend`, for any runner and any runtime:
 * `for (const { name, run } of conformanceTests({ createStorage })) test(name, run)`.
 */
export function conformanceTests({ createStorage, seed = 1, steps = 300 }: ConformanceOptions): ConformanceTest[] {
  const cases: Cases = {
    ...storeCases,
    ...entryCases,
    ...prefixCases,
    ...raceCases,
    ...sizeCases,
    ...capabilityCases,
    ...downloadCases,
    'random operations match a plain model, and leave no orphans': (session) => runModel(session, seed, steps),
  };
  return Object.entries(cases).map(([name, body]) => ({
    name,
    run: async () => inSession(await createStorage(), body),
  }));
}
