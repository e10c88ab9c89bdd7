export {
  exportPack,
  importPack,
  inspectPack,
  type PackDriver,
  type PackExportOptions,
  type PackExportResult,
  type PackInfo,
} from '@fmtc/formats/native';
