import type { SourceOptions } from '@fmtc/adapter-shared';
import { type Area, type DownloadTarget, FmtcError, type Provider, type TileSource } from '@fmtc/core';
import type OlMap from 'ol/Map.js';

/** What an offline source takes besides OpenLayers' own options. */
export interface OfflineOptions {
  /** Answers the source's requests. From `root.provider()`. */
  provider: Provider;
  /** Passed to the source that is made from the URL. A `tileUrlFunction` needs an `id`. Default: none. */
  sourceOptions?: SourceOptions;
  /** In place of `url`, such as a PMTiles file. Its attribution, zooms and tile size are defaults. Default: none. */
  tileSource?: TileSource;
}

export interface OfflineRasterOptions extends OfflineOptions {
  /** The image to show in place of a tile that fails. Default: none. */
  errorTileUrl?: string;
  /** Draws a tile that cannot be had from its nearest cached ancestor. Default true, unless `interpolate` is false. */
  ancestorFallback?: boolean;
}

/** What an offline source has besides OpenLayers' own methods. */
export interface OfflineSource {
  /** The source that is requested now. */
  getTileSource(): TileSource;
  /**
   * What to download so that `map` can show an area. Its zooms are those of the map's view, and may be fractional.
   * Default: the present view at the present zoom.
   */
  downloadTarget(map: OlMap, area?: Partial<Area>): DownloadTarget;
}

export function checkOptions(options: OfflineOptions | undefined): void {
  if (!options?.provider?.getTile) {
    throw new FmtcError('INVALID_ARGUMENT', 'An offline source needs the option provider: root.provider().');
  }
  if ((options as { tileLoadFunction?: unknown }).tileLoadFunction) {
    throw new FmtcError(
      'INVALID_ARGUMENT',
      'An offline source loads its own tiles, so it takes no tileLoadFunction. Use sourceOptions.headers, or a tileSource with load.',
    );
  }
  if (options.tileSource && !options.tileSource.info) {
    throw new FmtcError('INVALID_SOURCE', 'tileSource must be made by tileSource, wmsSource or tileJsonSource.');
  }
}
