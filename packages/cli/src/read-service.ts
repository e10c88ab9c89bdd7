import { type Area, countDownload, FmtcError, type TileSource, tileSource } from '@fmtc/core';
import { inspectService, serviceSource, type WmtsSourceOptions, wmtsSource } from '@fmtc/formats';
import { projectionOf } from './crs.ts';
import { codeOf } from './exit-code.ts';
import type { SourceFlags } from './flags/source.ts';
import { plural, tell } from './output.ts';
import { missingStatusesOf, pairs, readCredentials } from './read-access.ts';
import { readGrid } from './read-grid.ts';

export type OfflineWmts = Pick<WmtsSourceOptions, 'store' | 'fetch'>;

function optionsFor(url: string, flags: SourceFlags, offline: OfflineWmts): WmtsSourceOptions {
  return {
    ...readCredentials(flags),
    ...flags.sourceZoom,
    ...offline,
    url,
    layer: flags.layer,
    style: flags.layerStyle,
    format: flags.layerFormat,
    matrixSet: flags.matrixSet,
    dimensions: pairs(flags.dimension, '=', '--dimension takes NAME=VALUE.'),
    // A service that has no code for its CRS gives WKT.
    projection: (crs) =>
      crs.includes('[') ? projectionOf('its CRS', flags.proj ?? crs) : projectionOf(crs, flags.proj),
    ignoreLimits: flags.ignoreLimits,
    onWarning: (warning) => tell(`warning: ${warning}`),
    id: flags.sourceId,
    secretParams: flags.secretParam,
    userAgent: flags.userAgent,
    attribution: flags.attribution,
    missingStatuses: missingStatusesOf(flags),
  };
}

/** So that its exports and `fmtc serve` have --proj too. */
function withDefinition(source: TileSource, { proj }: SourceFlags): TileSource {
  const { matrixSet } = source.info;
  return matrixSet && proj
    ? tileSource({ ...source.toOptions(), matrixSet: { ...matrixSet, definition: proj } })
    : source;
}

export async function readWmts(url: string, flags: SourceFlags, offline: OfflineWmts): Promise<TileSource> {
  return withDefinition(await wmtsSource(optionsFor(url, flags, offline)), flags);
}

/** `asTemplate` throws what is wrong with the address as a template, which is the likelier mistake if nothing answers there. */
export async function readService(
  url: string,
  flags: SourceFlags,
  offline: OfflineWmts,
  asTemplate: () => TileSource,
): Promise<TileSource> {
  const { grid } = await readGrid(flags);
  try {
    return withDefinition(await serviceSource({ ...optionsFor(url, flags, offline), grid }), flags);
  } catch (error) {
    if (codeOf(error) === 'NO_CONNECTION' && !/wmt?s|capabilities|Server\b/i.test(url)) return asTemplate();
    throw error;
  }
}

async function boxOfLayer(url: string, flags: SourceFlags): Promise<string> {
  const service = await inspectService(optionsFor(url, flags, {})).catch(() => undefined);
  const layer =
    service?.kind === 'wmts' ? service.layers.find(({ name }) => name === (flags.layer ?? name)) : undefined;
  return layer?.bounds ? `Its box is ${layer.bounds.join()} (west, south, east, north).` : 'It gives no box.';
}

/** Says what a WMTS layer's own box, limits or grid keep from an area. */
export async function tellOfLimits(source: TileSource, area: Area, url: string, flags: SourceFlags): Promise<void> {
  const unlimited = tileSource({ ...source.toOptions(), bounds: undefined, tileLimits: undefined });
  const onGrid = countDownload({ ...area, source: unlimited });
  const taken = countDownload({ ...area, source });
  if (taken > 0 && taken === onGrid) return;
  const wayOn = 'To ask for them all the same, add --ignore-limits.';
  const box = await boxOfLayer(url, flags);
  if (taken > 0)
    return tell(
      `warning: left out ${plural(onGrid - taken, 'tile')} of the area, outside the layer's box or limits. ${box} ${wayOn}`,
    );
  const cause =
    onGrid > 0
      ? `The capabilities say that the layer has none of these tiles. ${box} ${wayOn}`
      : `The layer's grid, in ${source.info.matrixSet?.crs ?? 'Web Mercator'}, has no tile there at these zooms. ${box} If that holds the area, the capabilities misplace the grid, as by the order of its axes: give its template and --grid.`;
  throw new FmtcError('INVALID_SOURCE', cause);
}
