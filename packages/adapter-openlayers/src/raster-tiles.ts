import { type ShowTile, showUrl, tileImages } from '@fmtc/adapter-shared';
import type { TileCoords, TileSource } from '@fmtc/core';
import type ImageTile from 'ol/ImageTile.js';
import type { Projection } from 'ol/proj.js';
import type TileImage from 'ol/source/TileImage.js';
import type Tile from 'ol/Tile.js';
import TileState from 'ol/TileState.js';
import { type Binding, covers, keyOf } from './binding.ts';
import type { OfflineRasterOptions } from './options.ts';
import { Requests } from './requests.ts';

/** Loads the tiles of an XYZ or WMS source from a provider. */
export class RasterTiles {
  readonly requests: Requests;
  readonly #owner: TileImage;
  readonly #errorTileUrl: string | undefined;
  readonly #show: ShowTile;
  readonly #assigned = new WeakMap<Tile, { source: TileSource; key: TileCoords }>();
  readonly #watched = new WeakSet<Tile>();

  constructor(owner: TileImage, { provider, errorTileUrl, ancestorFallback }: OfflineRasterOptions) {
    this.requests = new Requests(owner);
    this.#owner = owner;
    this.#errorTileUrl = errorTileUrl;
    // An enlarged tile would have its gutter enlarged too.
    const ancestors = (ancestorFallback ?? owner.getInterpolate()) && owner.getGutter() === 0;
    this.#show = tileImages(provider, ancestors, () => owner.refresh());
  }

  /** Settles what a new tile is to show, since the URL or the parameters may change before it loads. */
  assign(tile: Tile, projection: Projection, bind: () => Binding): void {
    if (this.#assigned.has(tile) || tile.getState() !== TileState.IDLE) return;
    let binding: Binding;
    try {
      binding = bind();
    } catch {
      // setUrl has thrown this already. Thrown in a frame, it would stop every layer; the tile fails instead.
      return;
    }
    const key = keyOf(binding, this.#owner.getTileCoordForTileUrlFunction(tile.getTileCoord(), projection) ?? []);
    if (covers(binding.source, key)) this.#assigned.set(tile, { source: binding.source, key });
    else tile.setState(TileState.EMPTY);
  }

  /** Aborts the tile's request once the renderer stops asking for it. */
  watch(tile: Tile): void {
    if (this.#watched.has(tile)) return;
    this.#watched.add(tile);
    this.requests.watch(tile, () => this.requests.keep(tile));
  }

  load(tile: ImageTile): void {
    const assigned = this.#assigned.get(tile);
    // OpenLayers ends the tile on its own image's first error, so the attempts are made in another.
    const image = (tile.getImage() as HTMLImageElement).cloneNode() as HTMLImageElement;
    this.requests.run(tile, this.#watched.has(tile), async (signal) => {
      try {
        if (!assigned) throw new Error('The source has no valid URL.');
        if (await this.#show(image, assigned.source, assigned.key, signal)) this.requests.reloadWhenOnline();
        // Decoding now keeps it off the frame that draws the tile.
        await image.decode().catch(() => {});
      } catch {
        if (signal.aborted) return;
        this.requests.reloadWhenOnline();
        const url = this.#errorTileUrl;
        const hasErrorTile = url && (await showUrl(image, url, signal).catch(() => false));
        if (!signal.aborted) tile.setState(TileState.ERROR);
        if (!hasErrorTile) return;
      }
      if (!signal.aborted) tile.setImage(image);
    });
  }
}
