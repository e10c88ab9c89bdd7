export { indexedDbBackend } from '@fmtc/backend-indexeddb';
export * from '@fmtc/core';
export { labelsFor, offlineMaps, problemOf } from '@fmtc/ui';
