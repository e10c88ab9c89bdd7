import { type SourceOptions, showUrl, tileImages } from '@fmtc/adapter-shared';
import { type Area, type DownloadTarget, FmtcError, type Provider, type TileSource } from '@fmtc/core';
import type { LeafletEvent, TileEvent, TileLayer } from 'leaflet';
import { gridOf } from './grid.ts';
import type { LayerInternals } from './internals.ts';
import { viewTarget } from './view-target.ts';

/** What an offline layer takes besides Leaflet's own options. */
export interface OfflineOptions {
  /** Answers the layer's requests. From `root.provider()`. */
  provider: Provider;
  /** Passed to the source that is made from the URL, over what the layer's own options say. Default: none. */
  sourceOptions?: SourceOptions;
  /** Draws a tile that cannot be had from its nearest cached ancestor. Default true. */
  ancestorFallback?: boolean;
}

/** What an offline layer has besides Leaflet's own methods. */
export interface OfflineLayer {
  /** The source that the layer requests now, on this screen. */
  getTileSource(): TileSource;
  /**
   * What to download so that the layer can show an area. Its zooms are map zooms, and may be fractional. Default:
   * the present view at the present zoom. The region is empty if the layer is hidden at all those zooms.
   */
  downloadTarget(area?: Partial<Area>): DownloadTarget;
}

export function checkArguments(url: unknown, options: OfflineOptions | undefined): void {
  if (!url || !options?.provider?.getTile) {
    throw new FmtcError('INVALID_ARGUMENT', 'An offline layer needs a URL, and the option provider: root.provider().');
  }
}

/** Makes one of Leaflet's own layers get its tiles from a provider. */
export function makeOffline<Layer extends TileLayer>(
  stock: Layer,
  { provider, ancestorFallback = true }: OfflineOptions,
  getTileSource: () => TileSource,
): Layer & OfflineLayer {
  const layer = stock as unknown as LayerInternals;
  const { _update, _clampZoom } = layer;
  const requests = new WeakMap<HTMLElement, AbortController>();
  /** Stand-ins and failed tiles, each with the function that loads it again. */
  const retries = new Map<HTMLElement, () => void>();
  let round = 0;
  const retryAll = (): void => {
    round++;
    for (const retry of [...retries.values()]) retry();
  };
  const showTile = tileImages(provider, ancestorFallback, retryAll);

  layer.createTile = ({ z, x, y }, done) => {
    const image = new Image();
    const { crossOrigin, referrerPolicy, errorTileUrl } = layer.options;
    if (crossOrigin || crossOrigin === '') image.crossOrigin = crossOrigin === true ? '' : crossOrigin;
    if (typeof referrerPolicy === 'string') image.referrerPolicy = referrerPolicy;
    image.alt = '';
    const source = getTileSource();
    const tile = { z: z + gridOf(layer).shift, x, y };
    const load = async (): Promise<void> => {
      const controller = new AbortController();
      const { signal } = controller;
      release({ tile: image });
      requests.set(image, controller);
      const startedIn = round;
      // A tile that was under way during a round of retries has missed it.
      const retryLater = (): unknown => (startedIn === round ? retries.set(image, load) : load());
      try {
        const isStandIn = await showTile(image, source, tile, signal);
        if (isStandIn && !signal.aborted) retryLater();
      } catch (error) {
        if (!signal.aborted) retryLater();
        if (signal.aborted) return;
        done(error, image);
        // Leaflet shows only an image that is reported as loaded.
        if (!errorTileUrl || !(await showUrl(image, errorTileUrl, signal).catch(() => false))) return;
      }
      if (!signal.aborted) done(null, image);
    };
    load();
    return image;
  };

  function release({ tile }: Pick<TileEvent, 'tile'>): void {
    requests.get(tile)?.abort();
    retries.delete(tile);
  }

  // Leaflet drops tiles that have left the view only once another has loaded, which they may be keeping from loading.
  layer._update = (center) => {
    _update.call(layer, center);
    if (!layer._map) return;
    for (const [key, tile] of Object.entries(layer._tiles)) {
      if (tile.current || tile.loaded) continue;
      layer._removeTile(key);
      if (layer._noTilesToLoad()) {
        layer._loading = false;
        layer.fire('load');
      }
    }
  };
  // Leaflet 1.9 would redraw at a fractional zoom.
  layer._clampZoom = (zoom) => Math.round(_clampZoom.call(layer, zoom));

  layer.on('tileunload tileabort', release as unknown as (event: LeafletEvent) => void);
  layer.on('add', () => addEventListener('online', retryAll));
  layer.on('remove', () => removeEventListener('online', retryAll));
  // A bad template is reported here, and not when the first tile is drawn.
  getTileSource();
  return Object.assign(stock, {
    getTileSource,
    downloadTarget: (area: Partial<Area> = {}) => viewTarget(layer, getTileSource(), area),
  });
}
