import type { GridOptions, TileSource } from '@fmtc/core';
import { projectionFor, type WmtsSourceOptions, wmtsSource } from '../wmts/wmts-source.ts';
import { sourceOfArcGis } from './arcgis-service.ts';
import { readService } from './inspect-service.ts';
import { sourceOfWms } from './wms-service.ts';

export interface ServiceSourceOptions extends WmtsSourceOptions {
  /** For a WMS: the grid to cut it on. Default: Web Mercator. */
  grid?: GridOptions['grid'];
}

/** A layer of a WMS or a WMTS, or the map of an ArcGIS MapServer or ImageServer, by the service's address. */
export async function serviceSource({ grid, ...options }: ServiceSourceOptions): Promise<TileSource> {
  const { service, text } = await readService(options);
  if (service.kind === 'wmts') return wmtsSource({ ...options, capabilities: text });
  const { url, layer, style, format, id, attribution, minZoom, maxZoom, missingStatuses } = options;
  const { params, headers, secretParams, userAgent, credentials, referrerPolicy, transformRequest } = options;
  const access = { params, headers, secretParams, userAgent, credentials, referrerPolicy, transformRequest };
  const given = Object.entries({ ...access, id, attribution, minZoom, maxZoom, missingStatuses });
  const common = Object.fromEntries(given.filter(([, value]) => value !== undefined));
  if (service.kind === 'arcgis')
    return sourceOfArcGis(service, url, common, ({ crs, definition }) => projectionFor(options, definition ?? crs));
  const crs = typeof grid?.crs === 'string' ? grid.crs : grid?.crs.uri;
  const onGrid = crs === undefined ? {} : { grid, projection: projectionFor(options, crs) };
  return sourceOfWms(service, { ...common, ...onGrid, url, layers: layer, styles: style, format });
}
