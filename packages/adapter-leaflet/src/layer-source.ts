import { overridden, policyOf, type SourceOptions, withId } from '@fmtc/adapter-shared';
import { type TileCoords, type TileSource, type TileSourceOptions, tileSource } from '@fmtc/core';
import { type Coords, LatLngBounds, type LatLngTuple, Point } from 'leaflet';
import type { Grid } from './grid.ts';
import { gridOf, isOnEarth, placeOf } from './grid.ts';
import type { LayerInternals } from './internals.ts';

/** What a tile layer and a WMS layer tell core alike. */
export type CommonOptions = Pick<
  TileSourceOptions,
  'params' | 'subdomains' | 'attribution' | 'bounds' | 'grid' | 'credentials' | 'referrerPolicy'
> & { url: string };

/** Hands a layer's own placeholders to core, which keeps those that are credentials out of storage. */
function fillPlaceholders(
  { options }: LayerInternals,
  template: string,
): { url: string; params: Record<string, string>; variesByTile: boolean } {
  const params: Record<string, string> = {};
  let variesByTile = false;
  const url = template.replace(/\{ *([\w -]+?) *\}/g, (placeholder, name: string, at: number) => {
    const given = options[name];
    if (given === undefined) return placeholder;
    const valueAt = (z: number, x: number, y: number): string =>
      String(typeof given === 'function' ? given({ __proto__: options, z, x, y }) : given);
    const value = valueAt(1, 0, 1);
    if (value !== valueAt(17, 70_001, 45_002)) {
      variesByTile = true;
      return name;
    }
    // Leaflet pastes a value in as it is. Core escapes it, and has a {prefix} of its own.
    if (at === 0 || name === 'prefix' || /[?&]/.test(value)) return value;
    params[name] = value.replace(/(%[0-7][\da-f])+/gi, decodeURIComponent);
    return placeholder;
  });
  return { url, params, variesByTile };
}

/** Leaflet's own address of a tile, as the layer is now: the request may be made after a zoom or a `setUrl`. */
function stockUrl(layer: LayerInternals, { shift }: Grid): (tile: TileCoords) => string {
  const { _map, _url, wmsParams } = layer as LayerInternals & { wmsParams?: object };
  const frozen = { __proto__: layer, _map, _url, wmsParams: { ...wmsParams } };
  return ({ z, x, y }) => {
    const zoom = z - shift;
    const world = _map?.getPixelWorldBounds(zoom);
    const atZoom = { __proto__: frozen, _tileZoom: zoom, _globalTileRange: world && layer._pxBoundsToTileRange(world) };
    return layer.getTileUrl.call(atZoom, Object.assign(new Point(x, y), { z: zoom }) as Coords);
  };
}

/** Returns a function that gives the source for a layer's present state. It is built anew only when that changes. */
export function sourceKeeper<Options extends Pick<SourceOptions, 'params'>>(
  layer: LayerInternals,
  sourceOptions: SourceOptions | undefined,
  describe: (common: CommonOptions, grid: Grid) => Options,
  build: (options: Options) => TileSource,
): () => TileSource {
  let kept: { state: string; source: TileSource } | undefined;
  return () => {
    const { subdomains, attribution, bounds, detectRetina } = layer.options;
    const grid = gridOf(layer);
    const { url, params, variesByTile } = fillPlaceholders(layer, String(layer._url));
    const box = bounds && (!grid.name || isOnEarth(layer)) && new LatLngBounds([]).extend(bounds as LatLngTuple[]);
    const common: CommonOptions = {
      ...policyOf(layer.options),
      url,
      params: { ...fillPlaceholders(layer, sourceOptions?.fallbackUrl ?? '').params, ...params },
      subdomains,
      attribution: attribution || undefined,
      bounds: box
        ? [box.getWest(), Math.max(box.getSouth(), -90), box.getEast(), Math.min(box.getNorth(), 90)]
        : undefined,
      grid: grid.name,
    };
    const needsFunction = variesByTile || grid.name !== undefined;
    // Then the template only names the source, and core wants coordinates in every template.
    if (needsFunction) common.url += `${url.includes('?') ? '&' : '?'}tile={z}/{x}/{y}`;
    const options = overridden(describe(common, grid), sourceOptions);
    const state = JSON.stringify([options, !layer._map]);
    if (kept?.state !== state) {
      let source = build(options);
      if (needsFunction) {
        // Off the Web Mercator grid, detectRetina gives a key another picture, so a given id must tell them apart.
        const pixelRatio = detectRetina && grid.name ? devicePixelRatio : 1;
        const place = grid.name ? placeOf(layer) : {};
        source = tileSource({ ...place, ...source.toOptions(), id: source.id, url: stockUrl(layer, grid), pixelRatio });
        // A template, unlike a function, can be stored for resuming. Core counts rows from the south as Leaflet does
        // only within an extent that begins at the origin.
        const countsAlike = place.tileLimits?.[0]?.[1] === 0 || !(layer.options.tms || url.includes('{-y}'));
        if (place.matrixSet && countsAlike && !variesByTile && !grid.name?.includes(' as '))
          source = withId(build({ ...place, ...options, url }), source.id);
      }
      kept = { state, source };
    }
    return kept.source;
  };
}
