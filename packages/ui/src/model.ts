import type { Planner, SavedRegion } from '@fmtc/core';
import type { Proposal } from './drafts.ts';
import type { CatalogGiver } from './shelf.ts';
import type { OfflineMapsSnapshot } from './snapshot.ts';
import type { StartOptions } from './starter.ts';

export interface OfflineMapsOptions extends StartOptions {
  /** Its regions are offered, and those that came from it are updated from it. Default: none. */
  catalog?: CatalogGiver | undefined;
  /** A larger area cannot be saved. Default 250,000. */
  maxTiles?: number | undefined;
  /** For updating styles, if the root was not given them. Default: none. */
  planners?: readonly Planner[] | undefined;
  /** Takes the errors behind the problems that a user is told of, as for a log. Default: none. */
  onError?: ((error: unknown) => unknown) | undefined;
}

/** Its functions need no `this`, and never reject: a failure shows in the snapshot. */
export interface OfflineMaps {
  /** Returns the function that ends it. The store is watched only while there is a listener. */
  subscribe(listener: () => void): () => void;
  getSnapshot(): OfflineMapsSnapshot;
  /** All that is known of a region in the snapshot, such as its outline. */
  savedRegion(regionId: string): SavedRegion | undefined;
  /** Reads the store and the catalog again. */
  reload(): Promise<void>;
  /** Makes an area the draft, and estimates its size. An area of the same tiles as the last keeps that one's estimate. */
  propose(target: Proposal): Promise<void>;
  dropDraft(): void;
  /**
   * Starts to download the draft, if it can be saved. That ends the draft, so a second call does nothing. A name that
   * another area has gets a number.
   */
  save(name?: string): void;
  /** Starts to install a region of the catalog. */
  install(name: string): void;
  update(regionId: string): void;
  /** A name that is taken is refused. */
  rename(regionId: string, name: string): Promise<void>;
  /** The bytes that deleting it would free, or `undefined` if that cannot be told. */
  freedBy(regionId: string): Promise<number | undefined>;
  delete(regionId: string): Promise<void>;
  /** It stays paused through a reload, with `autoResume` too. */
  pause(downloadId: string): Promise<void>;
  /** With `makeRoom`, a full storage gives up the tiles that were only browsed. */
  resume(downloadId: string, options?: { makeRoom?: boolean }): void;
  /** Frees what it has brought. */
  cancel(downloadId: string): Promise<void>;
  dismissNotice(): void;
}
