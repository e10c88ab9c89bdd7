import { FmtcError, type ResourceRequest, type Snapshot, type TileJson, type TileResult } from '@fmtc/core';
import type { Style, StyleAccess } from '@fmtc/styles';
import {
  findAddress,
  formatOf,
  hasTiles,
  isPmtiles,
  isStyle,
  pageUrl,
  parseJson,
  readResource,
  requestFor,
  type StoredName,
  storedNames,
  type ViewFacts,
  withTemplates,
} from '@fmtc/styles/internal';
import { KnownSources, type Match } from './known-sources.ts';
import { OtherVersions } from './other-versions.ts';
import { cannotBeCached, passThrough } from './pass-through.ts';
import { looksLikeVideo, videosOfStyle } from './videos.ts';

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

/** Milliseconds to wait for a server while another version has the tile. */
const PATIENCE = 2000;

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
  /** Each gives the URLs of an attached map's videos. */
  readonly liveVideos: Set<() => string[]> = new Set();
  readonly #options: RouterOptions;
  readonly #documents = new Map<string, TileJson>();
  readonly #sources = new KnownSources(() => ({
    specs: [...[...this.liveStyles].map((look) => look()), this.#loadedStyle]
      .flatMap((style) => Object.entries(style?.sources ?? {}))
      .filter(([, spec]) => hasTiles(spec)),
    access: this.access,
  }));
  readonly #snapshots = new Map<string, Snapshot>();
  /** The latest read of each file of a sprite, by its URL. */
  readonly #spriteReads = new Map<string, Promise<TileResult>>();
  #loadedStyle: Style | undefined;
  #otherVersions: OtherVersions | undefined;
  #styleUrl: string | undefined;
  #storedName: StoredName | undefined;

  constructor(options: RouterOptions) {
    this.#options = options;
  }

  get access(): ViewFacts {
    return {
      ...this.#options,
      styleUrl: this.#styleUrl,
      storedName: this.#storedName,
      documents: this.#documents,
      snapshots: this.#snapshots,
    };
  }

  /** The style's sources may have changed. */
  forgetSources(): void {
    this.#sources.forget();
  }

  isVideo(url: string): boolean {
    const known = [...videosOfStyle(this.#loadedStyle), ...[...this.liveVideos].flatMap((look) => look())];
    return known.includes(url) || looksLikeVideo(url);
  }

  async load(written: string, type: string, wantsJson: boolean, signal: AbortSignal): Promise<Loaded<object>> {
    if (type === 'Style') this.#styleUrl = requestFor(written, type, this.#options).url;
    const url = (await findAddress(written, type, this.access)) ?? written;
    const loaded = await this.#fetch(url, type, signal);
    if (!wantsJson) return { ...loaded, data: loaded.data.buffer };
    return {
      data: this.#learnFrom(parseJson(loaded.data) as object, written, type, requestFor(url, type, this.access).url),
    };
  }

  #learnFrom(document: object, written: string, type: string, url: string): object {
    if (isStyle(document)) {
      this.#loadedStyle = structuredClone(document);
      this.#storedName = storedNames(document, url, pageUrl() ?? url);
      this.#otherVersions = new OtherVersions(
        this.#options.provider,
        { ...this.access, styleUrl: url },
        this.#loadedStyle,
      );
    } else if (Array.isArray((document as TileJson | null)?.tiles)) {
      this.#documents.set(written, withTemplates(document as TileJson, url));
    } else {
      // GeoJSON is data, which is kept current in place.
      if (type === 'Source') this.#snapshots.delete(url);
      return document;
    }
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
      const own = match ? this.#readTile(match, signal) : this.#readResource(url, type, signal);
      const versions = this.#otherVersions;
      const standIn =
        versions &&
        (match ? () => versions.tile(match) : formatOf(url, type) === 'pbf' ? () => versions.glyphs(url) : undefined);
      const result = await (standIn ? this.#orElse(own, standIn) : own);
      const isStandIn = result.from === 'ancestor' || result.from === 'errorHandler';
      if (isStandIn) this.gaps++;
      if (!cannotBeCached(result.error)) return withLifetime(result);
      return await direct(result.error).catch(() => withLifetime(result));
    } catch (error) {
      if (!(error instanceof FmtcError)) throw error;
      // MapLibre draws nothing for no bytes, where a 404 would make it draw an ancestor.
      if (error.isEmpty && formatOf(url, type) !== 'json') return { data: new Uint8Array() };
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

  /** What was asked for, unless that cannot be had, or is slow to come, and there is a stand-in. */
  async #orElse(own: Promise<TileResult>, standIn: () => Promise<TileResult | undefined>): Promise<TileResult> {
    let timer: ReturnType<typeof setTimeout> | undefined;
    const isLate = new Promise<boolean>((resolve) => {
      timer = setTimeout(resolve, PATIENCE, true);
    });
    const hasFailed = own.then(
      ({ from }) => from === 'ancestor' || from === 'errorHandler',
      // A 404 may come from a release that has been taken down.
      (error) => error instanceof FmtcError && !error.isEmpty,
    );
    const needsStandIn = await Promise.race([hasFailed, isLate]).finally(() => clearTimeout(timer));
    if (!needsStandIn) return own;
    const other = await standIn().catch(async (error) => ((await hasFailed) ? Promise.reject(error) : undefined));
    if (!other) return own;
    this.gaps++;
    return other;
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

  /** A sprite's index fits only its own image. So where a stored copy stands in for one, it must for the other. */
  async #inStepWithTwin(request: ResourceRequest, reading: Promise<TileResult>): Promise<TileResult> {
    this.#spriteReads.set(request.url, reading);
    const own = await reading;
    const twinUrl = request.url.replace(/\.(json|png)(?=\?|$)/, (end) => (end === '.json' ? '.png' : '.json'));
    const twin = await this.#spriteReads.get(twinUrl)?.catch(() => undefined);
    if (own.from !== 'network' || !twin?.isStale) return own;
    return readResource(request, this.#options.provider, { cacheOnly: true, withSnapshot: true }).catch(() => own);
  }

  /** Before a map with an inline style is attached, its tiles are traced through the sources that the stores know. */
  async #readResource(url: string, type: string, signal: AbortSignal): Promise<TileResult> {
    const { provider } = this.#options;
    const request = requestFor(url, type, this.access);
    if (type !== 'Tile') {
      // A download of the view saves the documents that the map shows, whatever their servers have by then.
      const withSnapshot = /^(Style|Source|Sprite)/.test(type);
      const reading = readResource(request, provider, { signal, withSnapshot });
      const result = await (type.startsWith('Sprite') ? this.#inStepWithTwin(request, reading) : reading);
      if (result.snapshot) this.#snapshots.set(request.url, result.snapshot);
      return result;
    }
    const result = (await provider.findTile?.(request.url)) ?? (await readResource(request, provider, { signal }));
    if (result.from === 'network' || result.isStale) this.gaps++;
    return result;
  }
}
