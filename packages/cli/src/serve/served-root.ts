import {
  type Bounds,
  createFetchHandler,
  type FetchHandler,
  type Provider,
  type Root,
  regionBounds,
  type SavedRegion,
  type StoredSource,
  type TileSource,
  tileSource,
} from '@fmtc/core';
import { recordsNamed } from '@fmtc/core/internal';
import { type StoredStyle, storedStyles, styleFileName } from '@fmtc/styles/internal';
import { codeOf } from '../exit-code.ts';
import { editionsOf } from './editions.ts';
import type { Layer, ServedStore } from './served-store.ts';
import { baseOf, templateOf, withFileFields, withVectorLayers } from './tile-json.ts';

/** The one source that is fetched when it is not cached. */
export interface Proxy {
  store: string;
  source: TileSource;
}

export interface Listing {
  title: string;
  kind: 'tiles' | 'style';
  /** A tile template or a style. */
  url: string;
  /** TileJSON or a style. */
  document: string;
  /** Where the page opens it. Absent if no saved region has it. */
  focus: Bounds | undefined;
}

/** For backends that tell nothing of changes: milliseconds for which a store's list of sources is kept. */
const MAX_AGE = 60_000;

const isOnWebMercator = ({ matrixSet, grid = 'EPSG:3857' }: StoredSource): boolean =>
  !matrixSet && grid === 'EPSG:3857';

/** The bounds of the region that goes deepest. Those of all together may be mostly empty. East is never less than west. */
function focusOf(regions: readonly SavedRegion[]): Bounds | undefined {
  const [deepest] = regions.toSorted((a, b) => b.maxZoom - a.maxZoom);
  if (!deepest) return undefined;
  const [west, south, east, north] = regionBounds(deepest.region);
  return [west, south, east < west ? east + 360 : east, north];
}

/** What a root has to serve, kept up to date. */
export class ServedRoot {
  readonly root: Root;
  readonly #proxy: (Proxy & { provider: Provider }) | undefined;
  readonly #served = new Map<string, { served: Promise<ServedStore | undefined>; readAt: number }>();
  readonly #reading = new Set<string>();
  /** By the store's name as a path has it. */
  readonly #lastKnown = new Map<string, Layer[]>();

  constructor(root: Root, proxy: Proxy | undefined) {
    this.root = root;
    this.#proxy = proxy && { ...proxy, provider: root.provider({ stores: { [proxy.store]: 'readUpdateCreate' } }) };
    root.watch(() => this.#served.clear());
  }

  /** `undefined` if there is no such store. */
  served(store: string): Promise<ServedStore | undefined> {
    const kept = this.#served.get(store);
    if (kept && performance.now() - kept.readAt < MAX_AGE) return kept.served;
    const served = this.#read(store);
    this.#served.set(store, { served, readAt: performance.now() });
    const remember = (found?: ServedStore): void => {
      if (found?.layers.length) this.#lastKnown.set(encodeURIComponent(store), found.layers);
      else {
        this.#lastKnown.delete(encodeURIComponent(store));
        this.#served.delete(store);
      }
    };
    this.#reading.add(store);
    served.then(remember, () => remember()).then(() => this.#reading.delete(store));
    return served;
  }

  /** A layer as it was last read, by the segments of its path. If its store has changed, that is read again meanwhile. */
  knownLayer(store: string, source: string | undefined): Layer | undefined {
    const layer = this.#lastKnown
      .get(store)
      ?.find((each) => (source === undefined ? each.isMain : each.source.id === source));
    if (layer) this.served(layer.store);
    return layer;
  }

  isCurrent(store: string): boolean {
    return this.#served.has(store) && !this.#reading.has(store);
  }

  async describe(origin: string): Promise<Listing[]> {
    const listings: Listing[] = [];
    for (const { name } of await this.root.listStores()) {
      const served = await this.served(name);
      const regions = served ? await this.root.store(name).regions.list() : [];
      for (const [index, style] of (await served?.styles())?.entries() ?? []) {
        const url = `${origin}/${encodeURIComponent(name)}/${styleFileName(index)}`;
        const focus = focusOf(regions.filter(({ target }) => target.resources.some((each) => each.url === style.url)));
        listings.push({ title: `${name} (${styleFileName(index)})`, kind: 'style', url, document: url, focus });
      }
      // The page's map is Web Mercator.
      for (const layer of served?.layers.filter(({ source }) => isOnWebMercator(source)) ?? []) {
        const title = layer.isMain ? name : `${name} (${layer.source.id})`;
        listings.push({
          title,
          kind: 'tiles',
          url: templateOf(layer, origin),
          document: `${baseOf(layer, origin)}/tiles.json`,
          focus: focusOf(regions.filter(({ sources }) => sources.some(({ id }) => id === layer.source.id))),
        });
      }
    }
    return listings;
  }

  async #read(store: string): Promise<ServedStore | undefined> {
    let stored: StoredSource[];
    try {
      stored = await this.root.store(store).sources();
    } catch (error) {
      if (codeOf(error) === 'STORE_NOT_FOUND' || codeOf(error) === 'INVALID_ARGUMENT') return undefined;
      throw error;
    }
    stored = await Promise.all(stored.map((source) => withVectorLayers(this.root.store(store), source)));
    const metadata = await this.root.store(store).metadata.read();
    stored = stored.map((source) => withFileFields(source, metadata));
    const proxy = this.#proxy?.store === store ? this.#proxy : undefined;
    const provider = this.root.provider({ stores: { [store]: 'read' }, loadingStrategy: 'cacheOnly' });
    const handler = (source: TileSource, through: Provider): FetchHandler =>
      createFetchHandler({ provider: through, routes: [{ source, path: '/{z}/{x}/{y}' }], keepEncoding: true });
    const [proxied] = proxy ? recordsNamed(proxy.source.id, stored) : [];
    const layers = stored
      .filter(({ id }) => id !== proxied?.id)
      .map((source): Layer => {
        const named = tileSource({ id: source.id, load: async () => null });
        const read: Layer['read'] = (tile, keepEncoding) => provider.getTile(named, tile, { keepEncoding });
        return {
          store,
          source,
          isMain: !proxy && stored.length === 1,
          isProxied: false,
          handle: handler(named, provider),
          read,
        };
      });
    if (proxy) {
      const { info } = proxy.source;
      const source = {
        ...stored.find(({ id }) => id === proxied?.id),
        ...info,
        zooms: [info.minZoom ?? 0, info.maxZoom ?? 22],
        savedBounds: undefined,
      };
      layers.unshift({ store, source, isMain: true, isProxied: true, handle: handler(proxy.source, proxy.provider) });
    }
    let styles: Promise<StoredStyle[]> | undefined;
    const editions = proxy ? undefined : await editionsOf(this.root.store(store), layers);
    return {
      provider,
      layers,
      editions,
      styles: () => (styles ??= storedStyles(this.root.store(store), provider)),
    };
  }
}
