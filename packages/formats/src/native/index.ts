export { exportPack, type PackExportOptions, type PackExportResult } from './export-pack.ts';
export { importPack, inspectPack, type PackInfo } from './import-pack.ts';
export type { PackDriver } from './pack-schema.ts';
