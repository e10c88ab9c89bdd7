export { FmtcError } from '../base/errors.ts';
export type {
  Backend,
  Entry,
  EntryInfo,
  EntryMeta,
  EntryPatch,
  PinnedCheck,
  PublishedSource,
  RecordSwap,
  ScanOptions,
  ScanPage,
  StorageProblem,
  StorageSpace,
  StoreUsage,
} from './backend.ts';
export { entryInfo, entryToStore, newerFormat, patchedEntry, storeExists, storeNotFound } from './entry.ts';
export type { ParsedKey } from './keys.ts';
export { parseKey, resourceKey, tileKey } from './keys.ts';
export { noteLostEntries } from './lost-entries.ts';
