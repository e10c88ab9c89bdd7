/** What is known about an entry apart from its bytes. Times are milliseconds since 1970. */
export interface EntryMeta {
  /** Made by `tileKey` or `resourceKey`. A backend may treat it as opaque text. */
  key: string;
  contentType?: string | undefined;
  /** `gzip` if the bytes are compressed. */
  contentEncoding?: string | undefined;
  etag?: string | undefined;
  /** The Last-Modified header, as the server wrote it. */
  lastModified?: string | undefined;
  fetchedAt: number;
  expiresAt: number;
  /** May have a fraction, which orders uses within one millisecond. */
  lastUsedAt: number;
  /** True if it was downloaded or imported. Limits never evict it. */
  pinned: boolean;
}

export interface Entry extends EntryMeta {
  /** `null` is the mark "the server has no such tile". */
  data: Uint8Array | null;
}

export interface EntryInfo extends EntryMeta {
  /** The number of bytes, or `null` for a mark. */
  size: number | null;
}

/** New values for some fields of an entry. A field that is absent or `undefined` keeps its value. */
export interface EntryPatch extends Partial<Pick<EntryMeta, 'etag' | 'fetchedAt' | 'expiresAt' | 'lastUsedAt'>> {
  key: string;
  pinned?: true | undefined;
}

/** The entries of a store that hold bytes: their number, and the sum of their lengths. */
export interface StoreUsage {
  length: number;
  size: number;
}

export interface ScanOptions {
  /** Only keys that start with this. */
  prefix: string;
  /** The `cursor` of the page before. */
  cursor?: string | undefined;
  /** The most keys to return. */
  limit: number;
}

export interface ScanPage {
  keys: string[];
  /** Absent on the last page. A page before it may be short, or empty. */
  cursor?: string | undefined;
}

/** Replace a record's value if it is still `expected`. `undefined` stands for "no such record" on both sides. */
export interface RecordSwap {
  key: string;
  expected: string | undefined;
  next: string | undefined;
}

/** Bytes that the storage takes up, and that are left for it. */
export interface StorageSpace {
  used: number;
  free?: number | undefined;
}

/** A fault in a backend's own books. */
export interface StorageProblem {
  kind: 'corrupt' | 'counters' | 'orphan';
  message: string;
  store?: string | undefined;
  key?: string | undefined;
}

/** What a map needs to know of a source, for storage that is served as it is. */
export interface PublishedSource {
  id: string;
  /** West, south, east, north. */
  bounds: readonly [number, number, number, number] | undefined;
  attribution: string | undefined;
  tileSize: number | undefined;
  vectorLayers: readonly unknown[] | undefined;
  /** Further fields of its TileJSON, as text. */
  metadata?: Readonly<Record<string, string>> | undefined;
}

/** Answers, for one download, with the size of each key that is held and pinned (`null` for a mark), else `undefined`. */
export type PinnedCheck = (keys: readonly string[]) => Promise<(number | null | undefined)[]>;

/**
 * Storage for a root: named stores, each with entries and small text records. `@fmtc/testing/conformance` is the
 * full definition.
 *
 * A store that does not exist reads as empty; `write` and `swapRecord` on it throw `STORE_NOT_FOUND`. Once a call has
 * resolved, its effect must survive the end of the process.
 */
export interface Backend {
  listStores(): Promise<string[]>;
  /** Does nothing if the store exists. */
  createStore(name: string): Promise<void>;
  /** Moves entries and records. Throws `STORE_NOT_FOUND`, or `STORE_EXISTS` unless `replace` is set. */
  renameStore(from: string, to: string, options: { replace: boolean }): Promise<void>;
  /** Removes entries and records. Does nothing if there is no such store. */
  deleteStore(name: string): Promise<void>;
  /** `undefined` if there is no such store. */
  usage(store: string): Promise<StoreUsage | undefined>;

  /** One result for each key, in order. The caller owns the bytes, and may change or transfer them. */
  read(store: string, keys: readonly string[]): Promise<(Entry | undefined)[]>;
  /** As `read`, without the bytes. */
  stat(store: string, keys: readonly string[]): Promise<(EntryInfo | undefined)[]>;
  /** Stores entries with distinct keys, each as `entryToStore` decides. It neither keeps nor changes their buffers. */
  write(store: string, entries: readonly Entry[]): Promise<void>;
  /** Removes entries; with `keepPinned`, only those that are not pinned at that moment. */
  delete(store: string, keys: readonly string[], options: { keepPinned: boolean }): Promise<void>;
  /** Pages through keys in a fixed order of the backend's choosing. Writes between pages disturb no other key. */
  scan(store: string, options: ScanOptions): Promise<ScanPage>;

  readRecord(store: string, key: string): Promise<string | undefined>;
  /** The keys of the records that start with `prefix`. */
  listRecords(store: string, prefix: string): Promise<string[]>;
  /** Atomic across every user of the storage. Resolves to false, having changed nothing, if the value differs. */
  swapRecord(store: string, swap: RecordSwap): Promise<boolean>;

  /** Called once, before any other method. */
  open?(): Promise<void>;
  close?(): Promise<void>;
  /** Makes what was written survive a power cut too. */
  flush?(): Promise<void>;
  /** Changes entries without rewriting their bytes, skipping keys that are not held. Fallback: `read`, then `write`. */
  update?(store: string, patches: readonly EntryPatch[]): Promise<void>;
  /** `write` and `swapRecord` in one transaction; on false, neither. Fallback: one after the other. */
  commit?(store: string, entries: readonly Entry[], swap: RecordSwap): Promise<boolean>;
  /** Removes a store's entries and keeps its records. Fallback: `scan` and `delete`. */
  clear?(store: string): Promise<void>;
  /** Unpinned entries, least recently used first. Fallback: `scan` and `stat`. */
  leastRecentlyUsed?(store: string, limit: number): Promise<EntryInfo[]>;
  /** For storage where `stat` is dear. Give one only if all the store's entries are pinned. It may overlook what is added later. */
  pinnedCheck?(store: string): Promise<PinnedCheck | undefined>;
  /** Tells of changes made by other processes or tabs, by store. Returns a function that ends the notices. */
  subscribe?(listener: (store: string) => void): () => void;
  /** Locks that end with their holder. With them, a job whose owner is gone is resumable at once. Fallback: leases. */
  locks?: {
    /** Resolves to the function that releases the lock, or to `undefined` if it is held. */
    acquire(name: string): Promise<(() => Promise<void>) | undefined>;
    isHeld(name: string): Promise<boolean>;
  };
  /** Milliseconds that must lie between two writes of one record, so that checkpoints are spaced. Default 0. */
  readonly recordInterval?: number;
  /** Called after a download, import, copy or rename, so that storage which is served as it is can write TileJSON. */
  publish?(store: string, sources: readonly PublishedSource[]): Promise<void>;
  /** Fallback: the sum of the stores' sizes, and no figure for free space. */
  space?(): Promise<StorageSpace>;
  /** Rewrites the storage so that nothing deleted can be read from it. Called once, after keys were wiped. Fallback: none. */
  eraseDeleted?(): Promise<void>;
  /** Checks the backend's own books. With `repair`, mends them and removes entries whose bytes are bad. */
  verify?(options: { repair: boolean }): Promise<StorageProblem[]>;
}
