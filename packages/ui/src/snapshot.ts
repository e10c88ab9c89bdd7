import type { Bounds, DownloadProgress } from '@fmtc/core';
import type { Problem } from './problem.ts';

/** A download, an update or an install that has not completed. */
export interface DownloadItem {
  id: string;
  name: string | undefined;
  /** The saved region that it is for, if that is among the snapshot's. */
  regionId: string | undefined;
  /** `elsewhere`: it runs in another tab, which alone can pause it. `stopped`: it was cut short, or has a `problem`. */
  state: 'running' | 'waiting' | 'paused' | 'stopped' | 'elsewhere' | 'cancelling';
  /** True if its region has been saved before, and stays as it is until this has completed. */
  isUpdate: boolean;
  /** While it is `lost`, the state is `waiting`, and the download goes on by itself once it is back. */
  connection: DownloadProgress['connection'];
  /** From 0 to 1. Failed tiles do not count. */
  progress: number;
  /** Fetched so far. */
  bytes: number;
  problem: Problem | undefined;
}

export interface RegionItem {
  id: string;
  name: string | undefined;
  bounds: Bounds;
  /** Bytes. */
  size: number;
  updatedAt: number;
  isComplete: boolean;
  /** False for one that came from another catalog, or is withdrawn. */
  canUpdate: boolean;
  /** True if its catalog no longer offers it, or is gone. */
  isWithdrawn: boolean;
  /** Set if its catalog has a newer version. Its size is unknown with no network. */
  update: { size: number | undefined } | undefined;
}

/** A region of the catalog that the store does not have. */
export interface CatalogItem {
  name: string;
  bounds: Bounds;
  size: number;
  updatedAt: number;
  /** Set while it is being installed. */
  downloadId: string | undefined;
}

/** An area that may be saved. */
export interface Draft {
  /** The bytes to download. `undefined` while they are being estimated, or if there is a `problem`. */
  size: number | undefined;
  problem: Problem | undefined;
  /** True if all of it has been saved already, under whatever name. */
  isSaved: boolean;
  /** It need not have a size for this. */
  canSave: boolean;
}

/** The last thing that has happened, to show and to announce. */
export type Notice =
  | { type: 'saved' | 'updated'; name: string | undefined }
  | { type: 'deleted'; name: string | undefined; freed: number }
  | { type: 'problem'; problem: Problem };

/** Never changed: the model makes a new one. */
export interface OfflineMapsSnapshot {
  /** False until the store has been read. Until then the lists are empty, and `storage` means nothing. */
  isLoaded: boolean;
  /** The newest first, as are `downloads`. */
  regions: readonly RegionItem[];
  downloads: readonly DownloadItem[];
  catalog: readonly CatalogItem[];
  draft: Draft | undefined;
  /** `used` is in bytes. A browser cannot tell what is free, so `isFull` means that a write has been refused. */
  storage: { used: number; isFull: boolean };
  notice: Notice | undefined;
}
