import type { Area, DownloadTarget, TileSource } from '@fmtc/core';
import type ImageTile from 'ol/ImageTile.js';
import type OlMap from 'ol/Map.js';
import XYZ, { type Options } from 'ol/source/XYZ.js';
import type { UrlFunction } from 'ol/Tile.js';
import { type Binding, noteUrlFunction, optionsFor, urlBinder } from './binding.ts';
import { checkOptions, type OfflineRasterOptions, type OfflineSource } from './options.ts';
import { RasterTiles } from './raster-tiles.ts';
import { checkMap, viewTarget } from './view-target.ts';

export interface OfflineXYZOptions extends Omit<Options, 'tileLoadFunction'>, OfflineRasterOptions {}

/** `ol/source/XYZ`, with its tiles cached. */
export class OfflineXYZ extends XYZ implements OfflineSource {
  readonly #tiles: RasterTiles;
  readonly #bind: () => Binding;

  constructor(options: OfflineXYZOptions) {
    checkOptions(options);
    const defaults = options.tileSource && optionsFor(options.tileSource);
    super({ ...defaults, ...options });
    this.#tiles = new RasterTiles(this, options);
    this.#bind = urlBinder(this, options, defaults?.tileUrlFunction);
    this.setTileLoadFunction((tile) => this.#tiles.load(tile as ImageTile));
    if (this.getUrls() || options.tileUrlFunction) this.#bind();
  }

  getTileSource(): TileSource {
    return this.#bind().source;
  }

  downloadTarget(map: OlMap, area: Partial<Area> = {}): DownloadTarget {
    checkMap(map);
    return viewTarget(this, this.#bind(), map, area);
  }

  override setTileUrlFunction(urlFunction: UrlFunction, key?: string): void {
    noteUrlFunction(this, urlFunction, key);
    super.setTileUrlFunction(urlFunction, key);
    // A bad template is reported here, and not in the middle of a frame.
    if (#bind in this) this.#bind();
  }

  override getRevision(): number {
    this.#tiles.requests.noteFrame();
    return super.getRevision();
  }

  override getTile(...request: Parameters<XYZ['getTile']>): ReturnType<XYZ['getTile']> {
    const tile = super.getTile(...request);
    this.#tiles.watch(tile);
    return tile;
  }

  protected override getTileInternal(...request: Parameters<XYZ['getTile']>): ImageTile {
    const tile = super.getTileInternal(...request);
    this.#tiles.assign(tile, request[4], this.#bind);
    return tile;
  }
}
