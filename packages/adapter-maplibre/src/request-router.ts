import { FmtcError, type TileCoords, type TileJson, type TileSource } from '@fmtc/core';
import { hasTiles, isStyle, parseJson, resolveUrl, type Style, type StyleSource } from './style.ts';
import { requestFor, type StyleAccess, sourceFrom } from './style-source.ts';

export interface RouterOptions extends StyleAccess {
  /** Offline, draws a raster tile that is not cached from its nearest cached ancestor. Default true. */
  ancestorFallback?: boolean | undefined;
  /** An image for raster tiles that cannot be had at all. Default: none. */
  errorTileUrl?: string | undefined;
}

interface Known {
  source: TileSource;
  type: string;
}

/** Answers MapLibre's requests from a provider. A tile's URL is traced back to its source through the style. */
export class RequestRouter {
  /** True once a tile has had to be left out or stood in for. */
  hasGaps = false;
  /** Gives the style as it is now, where there is a map to ask. */
  liveStyle: (() => Style | undefined) | undefined;
  readonly #options: RouterOptions;
  readonly #documents = new Map<string, TileJson>();
  #loadedStyle: Style | undefined;
  #styleUrl: string | undefined;
  #known: Known[] = [];
  #learning: Promise<void> | undefined;

  constructor(options: RouterOptions) {
    this.#options = options;
  }

  get access(): StyleAccess {
    return { ...this.#options, styleUrl: this.#styleUrl };
  }

  /** The style's sources may have changed. */
  forgetSources(): void {
    this.#known = [];
  }

  async load(url: string, type: string, wantsJson: boolean, signal: AbortSignal): Promise<object> {
    if (type === 'Style') this.#styleUrl = requestFor(url, type, this.#options).url;
    const match = type === 'Tile' ? (this.#match(url) ?? (await this.#learn(url))) : undefined;
    if (match) return (await this.#loadTile(match, signal)).buffer;
    const { url: absolute, ...request } = requestFor(url, type, this.access);
    const { data } = await this.#options.provider.getResource(absolute, { ...request, signal });
    if (!wantsJson) return data.buffer;
    const document = parseJson(data) as Partial<TileJson>;
    if (isStyle(document)) this.#loadedStyle = structuredClone(document);
    if (type === 'Source' && Array.isArray(document.tiles)) {
      document.tiles = document.tiles.map((template) => resolveUrl(template, absolute));
      this.#documents.set(url, structuredClone(document as TileJson));
    }
    this.forgetSources();
    return document;
  }

  #match(url: string): (Known & { tile: TileCoords }) | undefined {
    for (const known of this.#known) {
      const tile = known.source.tileOf(url);
      if (tile) return { ...known, tile };
    }
    return undefined;
  }

  async #learn(url: string): Promise<(Known & { tile: TileCoords }) | undefined> {
    const variants = (spec: StyleSource): Promise<Known[]>[] =>
      [1, 2].map((pixelRatio) =>
        sourceFrom(spec, this.#documents.get(spec.url ?? ''), { ...this.access, pixelRatio }).then(
          (source) => [{ source, type: spec.type }],
          // Its TileJSON is yet to come, or its template is none that can be keyed: then each tile is a resource.
          () => [],
        ),
      );
    const learn = async (): Promise<void> => {
      const specs = Object.values((this.liveStyle?.() ?? this.#loadedStyle)?.sources ?? {}).filter(hasTiles);
      this.#known = (await Promise.all(specs.flatMap(variants))).flat();
    };
    // A screenful of tiles shares one look, but a look that began before this request may have missed its source.
    await this.#learning;
    if (!this.#match(url)) {
      this.#learning = learn();
      await this.#learning;
    }
    return this.#match(url);
  }

  async #loadTile(
    { source, type, tile }: Known & { tile: TileCoords },
    signal: AbortSignal,
  ): Promise<Uint8Array<ArrayBuffer>> {
    const { provider, ancestorFallback = true, errorTileUrl } = this.#options;
    try {
      // For vector and elevation tiles, MapLibre itself falls back to an ancestor when a tile fails.
      const { data, from } = await provider.getTile(source, tile, {
        signal,
        ancestorFallback: ancestorFallback && type === 'raster',
      });
      this.hasGaps ||= from === 'ancestor' || from === 'errorHandler';
      return data;
    } catch (error) {
      if (!(error instanceof FmtcError)) throw error;
      this.hasGaps ||= error.code !== 'TILE_MISSING';
      if (type !== 'raster' || errorTileUrl === undefined) throw error;
      const isInline = /^(data|blob):/.test(errorTileUrl);
      return isInline
        ? new Uint8Array(await (await fetch(errorTileUrl)).arrayBuffer())
        : (await provider.getResource(errorTileUrl)).data;
    }
  }
}
