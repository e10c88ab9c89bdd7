import type { FetchHandler, Provider, StoredSource, TileCoords, TileResult } from '@fmtc/core';
import type { StoredStyle } from '@fmtc/styles/internal';

export interface Layer {
  store: string;
  source: StoredSource;
  /** True if it answers at /STORE/… as well as at /STORE/SOURCE/…. */
  isMain: boolean;
  isProxied: boolean;
  /** Answers requests for /{z}/{x}/{y}. */
  handle: FetchHandler;
  /** Reads a tile, if the layer is one stored source. */
  read?: ((tile: TileCoords, keepEncoding: boolean) => Promise<TileResult>) | undefined;
}

export interface ServedStore {
  provider: Provider;
  layers: Layer[];
  /** Where the sources differ only as a template that has changed: all of them as one, at /STORE/…. */
  editions: Layer | undefined;
  /** Read on demand, as that goes through every resource. */
  styles(): Promise<StoredStyle[]>;
}
