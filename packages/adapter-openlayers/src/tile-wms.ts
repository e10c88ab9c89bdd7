import { type Area, type DownloadTarget, FmtcError, type TileSource, tileSource } from '@fmtc/core';
import type ImageTile from 'ol/ImageTile.js';
import type OlMap from 'ol/Map.js';
import type { Projection } from 'ol/proj.js';
import TileWMS, { type Options } from 'ol/source/TileWMS.js';
import { createXYZ } from 'ol/tilegrid.js';
import type { Binding } from './binding.ts';
import { describe, functionBinding, optionsFor, ownSource, storable } from './binding.ts';
import { gridOf, otherGrid, webMercator } from './grid.ts';
import type { OfflineRasterOptions, OfflineSource } from './options.ts';
import { checkOptions } from './options.ts';
import { RasterTiles } from './raster-tiles.ts';
import { checkMap, viewTarget } from './view-target.ts';

export interface OfflineTileWMSOptions extends Omit<Options, 'tileLoadFunction' | 'params'>, OfflineRasterOptions {
  /** The request's parameters. `LAYERS` is needed, unless `tileSource` is given. */
  params?: Options['params'];
}

/** Stands where OpenLayers wants an address. No request is made for it. */
const NO_URL = 'fmtc:';

function bindWms(options: OfflineTileWMSOptions, urls: string[], ratio: number, projection: Projection): Binding {
  // Copies, since a request may be made after the source's URL or parameters have changed.
  const stocks = urls.map((url) => new TileWMS({ ...options, params: { ...options.params }, urls: [url] }));
  const [stock] = stocks as [TileWMS];
  const tileGrid = stock.getTileGridForProjection(projection);
  const gutter = stock.getGutter();
  const grid = gutter ? otherGrid(tileGrid, projection, `gutter ${gutter}`) : gridOf(tileGrid, projection);
  const urlOf = (each: TileWMS, tileCoord: number[]): string | undefined =>
    each.getTileUrlFunction()(tileCoord, ratio, projection);
  // OpenLayers' own request, with all that it adds for a dense screen, is the template.
  const url = stocks.map((each) =>
    (urlOf(each, [tileGrid.getMinZoom(), 0, 0]) ?? '').replace(/([?&]BBOX=)[^&]*/g, '$1{bbox-epsg-3857}'),
  );
  const given = options.sourceOptions?.id;
  const common = {
    ...describe(tileGrid, options),
    id: given !== undefined && ratio !== 1 ? `${given}@${ratio}x` : given,
  };
  if (!grid.name) {
    const maxZoom = Math.min(tileGrid.getMaxZoom() + grid.shift, 64);
    return { source: tileSource({ maxZoom, ...common, url }), shift: grid.shift };
  }
  const { id } = tileSource({ ...common, url, grid: grid.name });
  const binding = functionBinding({ ...common, id }, grid, (tileCoord) => urlOf(stock, tileCoord));
  return gutter ? binding : storable(binding, grid, { ...common, url });
}

/** `ol/source/TileWMS`, with its tiles cached. */
export class OfflineTileWMS extends TileWMS implements OfflineSource {
  readonly #options: OfflineTileWMSOptions;
  readonly #tiles: RasterTiles;
  #kept: { state: string; binding: Binding } | undefined;
  /** Of the map that last drew it. */
  #drawn: { pixelRatio: number; projection: Projection } | undefined;

  constructor(options: OfflineTileWMSOptions) {
    checkOptions(options);
    const given = options.tileSource && optionsFor(options.tileSource);
    const defaults = given && {
      url: NO_URL,
      attributions: given.attributions,
      projection: given.projection ?? 'EPSG:3857',
      tileGrid: given.tileGrid ?? createXYZ({ maxZoom: given.maxZoom, tileSize: given.tileSize }),
    };
    const merged = { params: {}, ...defaults, ...options };
    super(merged);
    this.#options = merged;
    this.#tiles = new RasterTiles(this, options);
    this.setTileLoadFunction((tile) => this.#tiles.load(tile as ImageTile));
    if (this.getUrls()) this.getTileSource();
  }

  /** The source that is requested now: for the map that last drew it, or else for Web Mercator on this screen. */
  getTileSource(): TileSource {
    const { pixelRatio = globalThis.devicePixelRatio ?? 1, projection = webMercator() } = this.#drawn ?? {};
    return this.#bind(pixelRatio, projection).source;
  }

  downloadTarget(map: OlMap, area: Partial<Area> = {}): DownloadTarget {
    checkMap(map);
    // Early releases of OpenLayers 10 do not tell a map's pixel ratio.
    const pixelRatio = map.getPixelRatio?.() ?? this.#drawn?.pixelRatio ?? devicePixelRatio;
    return viewTarget(this, this.#bind(pixelRatio, map.getView().getProjection()), map, area);
  }

  override setUrls(urls: string[]): void {
    super.setUrls(urls);
    // A bad address is reported here, and not in the middle of a frame.
    if (#tiles in this) this.getTileSource();
  }

  override getRevision(): number {
    this.#tiles.requests.noteFrame();
    return super.getRevision();
  }

  override getTile(...request: Parameters<TileWMS['getTile']>): ReturnType<TileWMS['getTile']> {
    const tile = super.getTile(...request);
    this.#tiles.watch(tile);
    return tile;
  }

  protected override getTileInternal(...request: Parameters<TileWMS['getTile']>): ImageTile {
    const [, , , pixelRatio, projection] = request;
    const tile = super.getTileInternal(...request);
    this.#drawn = { pixelRatio, projection };
    this.#tiles.assign(tile, projection, () => this.#bind(pixelRatio, projection));
    return tile;
  }

  #bind(pixelRatio: number, viewProjection: Projection): Binding {
    const urls = this.getUrls();
    if (!urls?.length) throw new FmtcError('INVALID_SOURCE', 'An offline WMS source needs url, urls or tileSource.');
    const projection = this.getProjection() ?? viewProjection;
    const ratio = this.getTilePixelRatio(pixelRatio);
    const params = this.getParams();
    const state = JSON.stringify([urls, params, ratio, projection.getCode()]);
    if (this.#kept?.state !== state) {
      const source = urls[0] === NO_URL && this.#options.tileSource;
      const binding = source
        ? {
            source: ownSource(source, this.#options, projection),
            shift: gridOf(this.getTileGridForProjection(projection), projection).shift,
          }
        : bindWms({ ...this.#options, params }, urls, ratio, projection);
      this.#kept = { state, binding };
    }
    return this.#kept.binding;
  }
}
