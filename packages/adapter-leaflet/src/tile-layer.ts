import { policyOf, safeAttribution, withPolicy } from '@fmtc/adapter-shared';
import { type SourceInfo, type TileSource, type TileSourceOptions, tileSource } from '@fmtc/core';
import { Browser, TileLayer, type TileLayerOptions } from 'leaflet';
import { gridOf } from './grid.ts';
import type { LayerInternals } from './internals.ts';
import { sourceKeeper } from './layer-source.ts';
import type { OfflineLayer, OfflineOptions } from './offline-layer.ts';
import { checkArguments, makeOffline } from './offline-layer.ts';

export interface OfflineTileLayerOptions extends TileLayerOptions, OfflineOptions {
  /** The value of one of the template's own placeholders. */
  [placeholder: string]: unknown;
}

export type OfflineTileLayer = TileLayer & OfflineLayer;

/** What a source says of itself, as Leaflet's options. */
function defaultsFrom(info: SourceInfo, shift: number): TileLayerOptions {
  const { attribution, minZoom = 0, maxZoom, bounds: [west = 0, south = 0, east = 0, north = 0] = [] } = info;
  return {
    attribution: attribution && safeAttribution(attribution),
    minZoom: minZoom && minZoom - shift,
    minNativeZoom: minZoom - shift,
    ...(maxZoom !== undefined && { maxNativeZoom: maxZoom - shift, maxZoom: Math.max(18, maxZoom - shift) }),
    ...(west < east && {
      bounds: [
        [south, west],
        [north, east],
      ],
    }),
  };
}

/** `L.tileLayer`, with its tiles cached. Takes a URL template, or a source such as a PMTiles file or TileJSON. */
export function offlineTileLayer(url: string | TileSource, options: OfflineTileLayerOptions): OfflineTileLayer {
  checkArguments(url, options);
  const { provider: _provider, ancestorFallback: _ancestorFallback, sourceOptions, ...own } = options;
  const info = typeof url === 'string' ? undefined : url.info;
  const stock = new TileLayer(url as string, { ...(info?.tileSize && { tileSize: info.tileSize }), ...own });
  const layer = stock as unknown as LayerInternals;
  for (const [name, value] of Object.entries(
    info ? defaultsFrom(info, info.matrixSet ? 0 : gridOf(layer).shift) : {},
  )) {
    if (own[name] === undefined) layer.options[name] = value;
  }
  const fromTemplate = sourceKeeper(
    layer,
    sourceOptions,
    (common, { shift }): TileSourceOptions => {
      const { tms, zoomOffset = 0, zoomReverse, maxZoom = 0 } = layer.options;
      return {
        ...common,
        scheme: tms ? 'tms' : 'xyz',
        pixelRatio: Browser.retina ? 2 : 1,
        tileSize: typeof own.tileSize === 'number' ? own.tileSize : undefined,
        ...(zoomReverse ? { zoomReverse, zoomOffset, maxZoom: maxZoom + shift } : { zoomOffset: zoomOffset - shift }),
      };
    },
    tileSource,
  );
  const given = typeof url === 'string' || !info ? undefined : withPolicy(url, policyOf(own));
  return makeOffline(stock, options, () => (given && layer._url === url ? given : fromTemplate()));
}
