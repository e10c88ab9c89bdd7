import { overridden, policyOf, safeAttribution, withId, withPolicy } from '@fmtc/adapter-shared';
import {
  FmtcError,
  type TileCoords,
  type TileSource,
  type TileSourceOptions,
  tileBounds,
  tileSource,
} from '@fmtc/core';
import type { Projection } from 'ol/proj.js';
import { toSize } from 'ol/size.js';
import type UrlTile from 'ol/source/UrlTile.js';
import type { UrlFunction } from 'ol/Tile.js';
import type TileGrid from 'ol/tilegrid/TileGrid.js';
import type { Grid } from './grid.ts';
import { gridOf, otherGrid, projectionOf, tileGridOf, webMercator } from './grid.ts';
import type { OfflineOptions } from './options.ts';

/** The core source behind an OpenLayers source, and how their zooms relate. */
export interface Binding {
  source: TileSource;
  /** Added to a tile's zoom in OpenLayers to give its key's. */
  shift: number;
}

export function keyOf({ shift }: Binding, [z = 0, x = 0, y = 0]: readonly number[]): TileCoords {
  return { z: z + shift, x, y };
}

/** The options of any offline source, with those of OpenLayers' own that matter here. */
type Options = OfflineOptions & { attributions?: unknown; crossOrigin?: unknown; referrerPolicy?: unknown };

/** What core is told of an OpenLayers source besides its address. */
export function describe(tileGrid: TileGrid, options: Options): TileSourceOptions {
  const credits = [options.attributions].flat().filter((each) => typeof each === 'string');
  const derived = {
    ...policyOf(options),
    attribution: credits.join(', ') || undefined,
    tileSize: toSize(tileGrid.getTileSize(tileGrid.getMinZoom()))[0],
  };
  return overridden<TileSourceOptions>(derived, options.sourceOptions);
}

/** A source whose addresses come from OpenLayers. */
export function functionBinding(
  options: TileSourceOptions,
  { name, shift, place }: Grid,
  urlOf: (tileCoord: number[]) => string | undefined,
): Binding {
  const url = ({ z, x, y }: TileCoords): string => {
    const address = urlOf([z - shift, x, y]);
    if (address !== undefined) return address;
    throw new FmtcError('INVALID_SOURCE', `tileUrlFunction gives no URL for the tile ${z - shift}/${x}/${y}.`);
  };
  return { source: tileSource({ ...place, ...options, grid: name, url }), shift };
}

/** The same binding with templates, where its grid is known. Unlike a function, they can be stored for resuming. */
export function storable(stock: Binding, { name, place }: Grid, options: TileSourceOptions): Binding {
  return place
    ? { ...stock, source: withId(tileSource({ ...place, ...options, grid: name }), stock.source.id) }
    : stock;
}

/** An app's own source, with the layer's policy, and the map's projection if it has none. */
export function ownSource(source: TileSource, options: Options, projection: Projection): TileSource {
  const own = withPolicy(source, policyOf(options));
  const lacksProjection = own.info.matrixSet && !own.toOptions().projection;
  return lacksProjection ? tileSource({ ...own.toOptions(), projection: projectionOf(projection) }) : own;
}

/** OpenLayers' options for showing a core source. The URLs are only names: no request is made for one. */
export function optionsFor({ id, info }: TileSource): {
  attributions: string | undefined;
  maxZoom: number | undefined;
  tileSize: number | undefined;
  tileUrlFunction: UrlFunction;
} & Partial<ReturnType<typeof tileGridOf>> {
  const { attribution, maxZoom, tileSize, matrixSet } = info;
  return {
    ...(matrixSet && tileGridOf(matrixSet)),
    // Without a DOM there is nothing to show it in.
    attributions: attribution && typeof DOMParser !== 'undefined' ? safeAttribution(attribution) : undefined,
    maxZoom,
    tileSize,
    tileUrlFunction: (tileCoord) => `${id}/${tileCoord.join('/')}`,
  };
}

/** False where a source says that it has no tiles. */
export function covers({ info }: TileSource, tile: TileCoords): boolean {
  const { minZoom = 0, bounds, grid = 'EPSG:3857', tileLimits } = info;
  const [left = -Infinity, top = -Infinity, right = Infinity, bottom = Infinity] = tileLimits?.[tile.z] ?? [];
  if (tile.z < minZoom || tile.x < left || tile.x > right || tile.y < top || tile.y > bottom) return false;
  return isInBounds(tile, grid === 'EPSG:3857' ? bounds : undefined);
}

function isInBounds(tile: TileCoords, bounds: readonly number[] | undefined): boolean {
  if (!bounds) return true;
  const [west = 0, south = 0, east = 0, north = 0] = bounds;
  const [left, bottom, right, top] = tileBounds(tile);
  return bottom < north && top > south && (west > east || west < -180 || east > 180 || (left < east && right > west));
}

/** A URL function that OpenLayers made from templates carries them. It makes the first before a subclass has its fields. */
const TEMPLATES: unique symbol = Symbol('templates');

export function noteUrlFunction(owner: UrlTile, urlFunction: UrlFunction, key: string | undefined): void {
  const urls = owner.getUrls();
  if (urls && key === urls.join('\n')) Reflect.set(urlFunction, TEMPLATES, urls);
}

function bindTemplates(urls: string[], urlFunction: UrlFunction, owner: UrlTile, common: TileSourceOptions): Binding {
  const projection = owner.getProjection() ?? webMercator();
  const tileGrid = owner.getTileGridForProjection(projection);
  let grid = gridOf(tileGrid, projection);
  // OpenLayers counts {-y} within the grid's extent, which may be less than the world.
  const z = Math.min(tileGrid.getMaxZoom(), 20);
  const rows = tileGrid.getFullTileRange(z)?.getHeight();
  if (urls.join().includes('{-y}') && (grid.name || rows !== 2 ** (z + grid.shift))) {
    grid = otherGrid(tileGrid, projection, `${rows} rows`);
  }
  if (!grid.name) {
    const maxZoom = Math.min(tileGrid.getMaxZoom() + grid.shift, 64);
    return {
      source: tileSource(overridden<TileSourceOptions>({ url: urls, zoomOffset: 0 - grid.shift, maxZoom }, common)),
      shift: grid.shift,
    };
  }
  // The template only names the source here, and core wants all three coordinates in it.
  const names = urls.map((url) => (url.includes('{z}') ? url : `${url}${url.includes('?') ? '&' : '?'}z={z}`));
  const { id } = tileSource({ ...common, url: names, grid: grid.name });
  const stock = functionBinding({ ...common, id }, grid, (tileCoord) => urlFunction(tileCoord, 1, projection));
  return urls.every((url) => url.includes('{z}')) ? storable(stock, grid, { ...common, url: urls }) : stock;
}

/** Returns a function that gives the present binding of a source with templates, a URL function or a core source. */
export function urlBinder(
  owner: UrlTile,
  options: Options,
  standsForTileSource: UrlFunction | undefined,
): () => Binding {
  const bind = (urlFunction: UrlFunction): Binding => {
    const projection = owner.getProjection() ?? webMercator();
    const tileGrid = owner.getTileGridForProjection(projection);
    const common = describe(tileGrid, options);
    const urls: string[] | undefined = Reflect.get(urlFunction, TEMPLATES);
    if (urls) return bindTemplates(urls, urlFunction, owner, common);
    const grid = gridOf(tileGrid, projection);
    if (options.tileSource && urlFunction === standsForTileSource)
      return {
        source: ownSource(options.tileSource, options, projection),
        shift: options.tileSource.info.matrixSet ? 0 : grid.shift,
      };
    if (common.id === undefined) {
      throw new FmtcError(
        'INVALID_SOURCE',
        'An offline source needs url, urls or tileSource, or a tileUrlFunction with sourceOptions.id to name its tiles.',
      );
    }
    return functionBinding(common, grid, (tileCoord) => urlFunction(tileCoord, 1, projection));
  };
  let kept: { urlFunction: UrlFunction; binding: Binding } | undefined;
  return () => {
    const urlFunction = owner.getTileUrlFunction();
    if (kept?.urlFunction !== urlFunction) kept = { urlFunction, binding: bind(urlFunction) };
    return kept.binding;
  };
}
