export type { ConformanceOptions } from './conformance.ts';
export { conformanceTests } from './conformance.ts';
export type { ConformanceTest, StorageUnderTest } from './harness.ts';
