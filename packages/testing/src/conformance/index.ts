export { type ConformanceOptions, conformanceTests } from './conformance.ts';
export type { ConformanceTest, StorageUnderTest } from './harness.ts';
