import { type Area, type DownloadTarget, FmtcError, type TileSource, tileSource } from '@fmtc/core';
import type ImageTile from 'ol/ImageTile.js';
import type OlMap from 'ol/Map.js';
import WMTS, { type Options } from 'ol/source/WMTS.js';
import type WMTSTileGrid from 'ol/tilegrid/WMTS.js';
import { appendParams } from 'ol/uri.js';
import { type Binding, describe } from './binding.ts';
import { gridOf, webMercator } from './grid.ts';
import { checkOptions, type OfflineRasterOptions, type OfflineSource } from './options.ts';
import { RasterTiles } from './raster-tiles.ts';
import { checkMap, viewTarget } from './view-target.ts';

export interface OfflineWMTSOptions
  extends Omit<Options, 'tileLoadFunction'>,
    Omit<OfflineRasterOptions, 'tileSource'> {}

function templateOf(source: WMTS, url: string): string {
  const own = { layer: source.getLayer(), style: source.getStyle(), tilematrixset: source.getMatrixSet() };
  const dimensions: Record<string, unknown> = source.getDimensions();
  if (source.getRequestEncoding() === 'KVP') {
    const request = { Service: 'WMTS', Request: 'GetTile', Version: source.getVersion(), Format: source.getFormat() };
    return `${appendParams(url, { ...own, ...request, ...dimensions })}&TileMatrix={TileMatrix}&TileCol={TileCol}&TileRow={TileRow}`;
  }
  return url.replace(/\{(\w+)\}/g, (placeholder, name: string) => {
    const value = dimensions[name];
    return value === undefined
      ? (Reflect.get(own, name.toLowerCase()) ?? placeholder)
      : encodeURIComponent(String(value));
  });
}

function bindWmts(source: WMTS, options: OfflineWMTSOptions): Binding {
  const tileGrid = source.getTileGrid() as WMTSTileGrid;
  const projection = source.getProjection() ?? webMercator();
  const urls = source.getUrls();
  if (!urls?.length) throw new FmtcError('INVALID_SOURCE', 'An offline WMTS source needs url or urls.');
  const { name, shift, place } = gridOf(tileGrid, projection);
  const ids = tileGrid.getMatrixIds();
  const tileMatrices = Array.from({ length: ids.length + shift }, (_, z) => String(ids[z - shift] ?? z));
  // A grid that is known goes by core's name for it, as in `wmtsSource` and the command line.
  const grid = place ? { ...place, grid: place.matrixSet } : { grid: name, minZoom: Math.max(0, shift) };
  const url = urls.map((each) => templateOf(source, each));
  return {
    source: tileSource({
      ...grid,
      maxZoom: tileMatrices.length - 1,
      tileMatrices,
      ...describe(tileGrid, options),
      url,
    }),
    shift,
  };
}

/** `ol/source/WMTS`, with its tiles cached. It takes what `optionsFromCapabilities` gives. */
export class OfflineWMTS extends WMTS implements OfflineSource {
  readonly #options: OfflineWMTSOptions;
  readonly #tiles: RasterTiles;
  #kept: { state: string; binding: Binding } | undefined;

  constructor(options: OfflineWMTSOptions) {
    checkOptions(options);
    super(options);
    this.#options = options;
    this.#tiles = new RasterTiles(this, options);
    this.setTileLoadFunction((tile) => this.#tiles.load(tile as ImageTile));
    if (this.getUrls()) this.#bind();
  }

  getTileSource(): TileSource {
    return this.#bind().source;
  }

  downloadTarget(map: OlMap, area: Partial<Area> = {}): DownloadTarget {
    checkMap(map);
    return viewTarget(this, this.#bind(), map, area);
  }

  override getRevision(): number {
    this.#tiles.requests.noteFrame();
    return super.getRevision();
  }

  override getTile(...request: Parameters<WMTS['getTile']>): ReturnType<WMTS['getTile']> {
    const tile = super.getTile(...request);
    this.#tiles.watch(tile);
    return tile;
  }

  protected override getTileInternal(...request: Parameters<WMTS['getTile']>): ImageTile {
    const tile = super.getTileInternal(...request);
    this.#tiles.assign(tile, request[4], () => this.#bind());
    return tile;
  }

  #bind(): Binding {
    const state = JSON.stringify([this.getUrls(), this.getDimensions()]);
    if (this.#kept?.state !== state) this.#kept = { state, binding: bindWmts(this, this.#options) };
    return this.#kept.binding;
  }
}
