import { type Area, type DownloadTarget, FmtcError, type Provider, type TileSource } from '@fmtc/core';
import type { FeatureLike } from 'ol/Feature.js';
import type OlMap from 'ol/Map.js';
import type RenderFeature from 'ol/render/Feature.js';
import VectorTile, { type Options } from 'ol/source/VectorTile.js';
import type Tile from 'ol/Tile.js';
import type { UrlFunction } from 'ol/Tile.js';
import TileState from 'ol/TileState.js';
import type VectorRenderTile from 'ol/VectorRenderTile.js';
import type SourceTile from 'ol/VectorTile.js';
import { type Binding, covers, keyOf, noteUrlFunction, optionsFor, urlBinder } from './binding.ts';
import { checkOptions, type OfflineOptions, type OfflineSource } from './options.ts';
import { failForNow, Requests } from './requests.ts';
import { checkMap, viewTarget } from './view-target.ts';

export interface OfflineVectorTileOptions<Feature extends FeatureLike = RenderFeature>
  extends Omit<Options<Feature>, 'tileLoadFunction'>,
    OfflineOptions {}

function readFeatures<Feature extends FeatureLike>(
  tile: SourceTile<Feature>,
  data: Uint8Array<ArrayBuffer>,
): Feature[] {
  if (data.length === 0) return [];
  const format = tile.getFormat();
  const content = format.getType() === 'arraybuffer' ? data.buffer : new TextDecoder().decode(data);
  return format.readFeatures(content, {
    extent: tile.extent ?? undefined,
    featureProjection: tile.projection ?? undefined,
  });
}

/** `ol/source/VectorTile`, with its tiles cached. */
export class OfflineVectorTile<Feature extends FeatureLike = RenderFeature>
  extends VectorTile<Feature>
  implements OfflineSource
{
  readonly #provider: Provider;
  readonly #requests = new Requests(this);
  readonly #bindings = new WeakMap<Tile, Binding>();
  /** Aborted on leaving the view, and not yet asked for again. */
  readonly #interrupted = new WeakSet<Tile>();
  readonly #bind: () => Binding;

  constructor(options: OfflineVectorTileOptions<Feature>) {
    checkOptions(options);
    if (!options.format)
      throw new FmtcError('INVALID_ARGUMENT', 'OfflineVectorTile needs a format, such as new MVT().');
    const defaults = options.tileSource && optionsFor(options.tileSource);
    super({ ...defaults, ...options });
    this.#provider = options.provider;
    this.#bind = urlBinder(this, options, defaults?.tileUrlFunction);
    this.setTileLoadFunction((each) => {
      const tile = each as SourceTile<Feature>;
      tile.setLoader(() => void this.#requests.run(tile, true, (signal) => this.#load(tile, signal)));
    });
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
    this.#requests.noteFrame();
    return super.getRevision();
  }

  override getTile(...request: Parameters<VectorTile['getTile']>): VectorRenderTile {
    const drawn = super.getTile(...request);
    this.#requests.watch(drawn, (isInFrame) => {
      for (const tile of drawn.sourceTiles) {
        this.#requests.keep(tile);
        // The renderer loads a drawn tile once, and would not come back for the data behind it.
        if (!isInFrame || !this.#interrupted.has(tile)) continue;
        if (drawn.getState() === TileState.ERROR) drawn.setState(TileState.LOADING);
        tile.load();
      }
    });
    return drawn;
  }

  async #load(tile: SourceTile<Feature>, signal: AbortSignal): Promise<void> {
    this.#interrupted.delete(tile);
    signal.addEventListener('abort', () => queueMicrotask(() => this.#interrupted.add(tile)));
    let features: Feature[] | undefined;
    try {
      const binding = this.#bindings.get(tile) ?? this.#bind();
      this.#bindings.set(tile, binding);
      const key = keyOf(binding, tile.getTileCoord());
      const result = covers(binding.source, key) && (await this.#provider.getTile(binding.source, key, { signal }));
      if (result && result.from === 'errorHandler') this.#requests.reloadWhenOnline();
      features = result ? readFeatures(tile, result.data) : [];
    } catch (error) {
      // Servers leave out the tiles that have nothing in them.
      if ((error as FmtcError).code === 'TILE_MISSING') features = [];
    }
    if (signal.aborted) return;
    if (features) return tile.setFeatures(features);
    this.#requests.reloadWhenOnline();
    failForNow(tile);
  }
}
