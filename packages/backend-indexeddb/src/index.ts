export {
  type IndexedDbBackend,
  type IndexedDbBackendOptions,
  indexedDbBackend,
  type StorageQuota,
} from './indexeddb-backend.ts';
