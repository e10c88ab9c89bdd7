import { FmtcError, type TileJson, type TileResult } from '@fmtc/core';
import { KnownSources, type Match } from './known-sources.ts';
import { cannotBeCached, passThrough } from './pass-through.ts';
import { isPmtiles } from './pmtiles-url.ts';
import { type StoredName, storedNames } from './stored-names.ts';
import { hasTiles, isStyle, pageUrl, parseJson, type Style } from './style.ts';
import { findAddress, readResource, requestFor, type StyleAccess, withTemplates } from './style-source.ts';
import type { ViewFacts } from './style-target.ts';

export interface RouterOptions extends StyleAccess {
  /** Offline, draws a raster tile that is not cached from its nearest cached ancestor. Default true. */
  ancestorFallback?: boolean | undefined;
  /** An image for raster tiles that cannot be had at all. Default: none. */
  errorTileUrl?: string | undefined;
  /** True for a request that MapLibre is to make itself. It is neither cached nor downloaded. Default: none is. */
  exempt?: ((url: string, type: string) => boolean) | undefined;
}

interface Loaded<Data = Uint8Array<ArrayBuffer>> {
  data: Data;
  /** MapLibre loads a tile again when this says so. */
  cacheControl?: string | null;
}

function withLifetime({ data, fetchedAt, expiresAt, isStale }: TileResult): Loaded {
  // What stands in for an expired tile is given one more lifetime.
  const seconds = Math.ceil((expiresAt - (isStale ? fetchedAt : Date.now())) / 1000);
  return expiresAt > fetchedAt ? { data, cacheControl: `max-age=${Math.max(1, seconds)}` } : { data };
}

/** Answers MapLibre's requests from a provider. */
export class RequestRouter {
  /** Counts the tiles that have been left out, stood in for, or kept under no source. */
  gaps = 0;
  /** Each gives an attached map's style as it is now. */
  readonly liveStyles: Set<() => Style | undefined> = new Set();
  readonly #options: RouterOptions;
  readonly #documents = new Map<string, TileJson>();
  readonly #sources = new KnownSources(() => ({
    specs: [...[...this.liveStyles].map((look) => look()), this.#loadedStyle]
      .flatMap((style) => Object.values(style?.sources ?? {}))
      .filter(hasTiles),
    access: this.access,
  }));
  #loadedStyle: Style | undefined;
  #styleUrl: string | undefined;
  #storedName: StoredName | undefined;

  constructor(options: RouterOptions) {
    this.#options = options;
  }

  get access(): ViewFacts {
    return { ...this.#options, styleUrl: this.#styleUrl, storedName: this.#storedName, documents: this.#documents };
  }

  /** The style's sources may have changed. */
  forgetSources(): void {
    this.#sources.forget();
  }

  async load(written: string, type: string, wantsJson: boolean, signal: AbortSignal): Promise<Loaded<object>> {
    if (type === 'Style') this.#styleUrl = requestFor(written, type, this.#options).url;
    const url = (await findAddress(written, type, this.access)) ?? written;
    const loaded = await this.#fetch(url, type, signal);
    if (!wantsJson) return { ...loaded, data: loaded.data.buffer };
    return { data: this.#learnFrom(parseJson(loaded.data) as object, written, requestFor(url, type, this.access).url) };
  }

  #learnFrom(document: object, written: string, url: string): object {
    if (isStyle(document)) {
      this.#loadedStyle = structuredClone(document);
      this.#storedName = storedNames(document, url, pageUrl() ?? url);
    } else if (Array.isArray((document as TileJson | null)?.tiles)) {
      this.#documents.set(written, withTemplates(document as TileJson, url));
    } else return document;
    this.forgetSources();
    const known = structuredClone(this.#documents.get(written));
    // An extract lists only the layers that it has, and MapLibre would report each other one that the style names.
    if (known && isPmtiles(written)) delete known.vector_layers;
    return known ?? document;
  }

  async #fetch(url: string, type: string, signal: AbortSignal): Promise<Loaded> {
    const { provider, transformRequest, errorTileUrl } = this.#options;
    const match = type === 'Tile' ? await this.#sources.find(url) : undefined;
    const direct = async (error: unknown): Promise<Loaded> => {
      const { data, headers } = await passThrough(url, type, transformRequest, signal);
      // A portal's page is no more use to MapLibre than to the cache.
      if (headers.get('content-type')?.includes('html') && data[0] === 60) throw error;
      return { data, cacheControl: headers.get('cache-control') };
    };
    try {
      const result = await (match ? this.#readTile(match, signal) : this.#readResource(url, type, signal));
      const isStandIn = result.from === 'ancestor' || result.from === 'errorHandler';
      if (isStandIn) this.gaps++;
      if (!cannotBeCached(result.error)) return withLifetime(result);
      return await direct(result.error).catch(() => withLifetime(result));
    } catch (error) {
      if (!(error instanceof FmtcError)) throw error;
      if (type === 'Tile' && error.code !== 'TILE_MISSING') this.gaps++;
      const passed = cannotBeCached(error) ? direct(error) : Promise.reject(error);
      if (match?.type !== 'raster' || errorTileUrl === undefined) return passed;
      return passed.catch(async () => ({
        data: /^(data|blob):/.test(errorTileUrl)
          ? new Uint8Array(await (await fetch(errorTileUrl)).arrayBuffer())
          : (await provider.getResource(errorTileUrl)).data,
      }));
    }
  }

  async #readTile({ source, former, type, tile }: Match, signal: AbortSignal): Promise<TileResult> {
    const { provider, ancestorFallback = true } = this.#options;
    const isFormer =
      former.id !== source.id &&
      (await provider.isTileCached(former, tile)) &&
      !(await provider.isTileCached(source, tile));
    // For vector and elevation tiles, MapLibre itself falls back to an ancestor when a tile fails.
    return provider.getTile(isFormer ? former : source, tile, {
      signal,
      ancestorFallback: ancestorFallback && type === 'raster',
    });
  }

  /** Before a map with an inline style is attached, its tiles are traced through the sources that the stores know. */
  async #readResource(url: string, type: string, signal: AbortSignal): Promise<TileResult> {
    const { provider } = this.#options;
    const request = requestFor(url, type, this.access);
    if (type !== 'Tile') return readResource(request, provider, signal);
    const result = (await provider.findTile?.(request.url)) ?? (await readResource(request, provider, signal));
    if (result.from === 'network' || result.isStale) this.gaps++;
    return result;
  }
}
