import { type WmsSourceOptions, wmsSource } from '@fmtc/core';
import { TileLayer, type WMSOptions } from 'leaflet';
import type { LayerInternals } from './internals.ts';
import { sourceKeeper } from './layer-source.ts';
import { checkArguments, makeOffline, type OfflineLayer, type OfflineOptions } from './offline-layer.ts';

export interface OfflineWmsLayerOptions extends WMSOptions, OfflineOptions {
  /** A further parameter of each request. */
  [parameter: string]: unknown;
}

export type OfflineWmsLayer = TileLayer.WMS & OfflineLayer;

const STANDARD = /^(service|request|version|layers|styles|format|transparent|width|height|[cs]rs)$/i;

/** `L.tileLayer.wms`, with its tiles cached. */
export function offlineWmsLayer(baseUrl: string, options: OfflineWmsLayerOptions): OfflineWmsLayer {
  checkArguments(baseUrl, options);
  const { provider: _provider, ancestorFallback: _ancestorFallback, sourceOptions, ...own } = options;
  const stock = new TileLayer.WMS(baseUrl, own);
  const getTileSource = sourceKeeper(
    stock as unknown as LayerInternals,
    sourceOptions,
    (common): WmsSourceOptions => {
      const standard: Record<string, string> = {};
      const params = { ...common.params };
      for (const [name, value] of Object.entries(stock.wmsParams)) {
        if (value === undefined) continue;
        if (STANDARD.test(name)) standard[name.toLowerCase()] = String(value);
        else params[stock.options.uppercase ? name.toUpperCase() : name] = String(value);
      }
      const { layers = '', styles, format, transparent, version = '1.1.1', width, crs, srs } = standard;
      const isNew = Number.parseFloat(version) >= 1.3;
      const tileSize = stock.getTileSize().x;
      return {
        ...common,
        layers,
        styles,
        format,
        tileSize,
        transparent: transparent?.toLowerCase() === 'true',
        version: isNew ? '1.3.0' : '1.1.1',
        pixelRatio: Number(width) / tileSize,
        params: { ...params, VERSION: version, [isNew ? 'CRS' : 'SRS']: crs ?? srs ?? 'EPSG:3857' },
      };
    },
    wmsSource,
  );
  return makeOffline(stock, options, getTileSource);
}
