import type { Catalog, CatalogStatus, SavedRegion, Store } from '@fmtc/core';
import { regionBounds } from '@fmtc/core';
import type { ListedDownload } from './download-list.ts';
import type { CatalogItem, RegionItem } from './snapshot.ts';

/** A function is called again at each `reload`, so that new versions show in an app that stays open. */
export type CatalogGiver = Catalog | Promise<Catalog | undefined> | (() => Promise<Catalog | undefined>);

/** A store's saved regions, beside what a catalog has. */
export class Shelf {
  /** Oldest first. */
  regions: readonly SavedRegion[] = [];
  catalog: Catalog | undefined;
  #statuses: readonly CatalogStatus[] = [];
  /** The saved regions for which `#statuses` hold. */
  #compared: string | undefined;
  readonly #store: Store;
  readonly #giver: CatalogGiver | undefined;

  constructor(store: Store, giver: CatalogGiver | undefined) {
    this.#store = store;
    this.#giver = giver;
    // It is waited for only once someone looks.
    if (giver instanceof Promise) giver.catch(() => {});
  }

  /** A catalog that cannot be had leaves the saved regions as they are. */
  async openCatalog(): Promise<void> {
    const open = async (): Promise<Catalog | undefined> =>
      typeof this.#giver === 'function' ? this.#giver() : this.#giver;
    this.catalog = (await open().catch(() => undefined)) ?? this.catalog;
    this.#compared = undefined;
  }

  /** It may make requests, so it does nothing unless the regions or the catalog have changed. */
  async compare(): Promise<void> {
    const state = this.#state;
    if (!this.catalog || state === this.#compared) return;
    this.#statuses = await this.catalog.status(this.#store).catch(() => []);
    this.#compared = state;
  }

  get #state(): string {
    return this.regions.flatMap(({ id, updatedAt, catalog }) => (catalog ? `${id} ${updatedAt}` : [])).join();
  }

  /** The name under which the catalog lists a saved region, if it does. */
  listedNameOf({ catalog: origin }: SavedRegion): string | undefined {
    const { url, regions = [] } = this.catalog ?? {};
    return origin?.url === url ? regions.find(({ name }) => name === origin?.name)?.name : undefined;
  }

  regionItems(): RegionItem[] {
    const statuses = this.#compared === this.#state ? this.#statuses : [];
    const items = this.regions.map((region): RegionItem => {
      const { id, name, size, updatedAt, isComplete } = region;
      const status = statuses.find(({ regionId }) => regionId === id);
      const update = status?.state === 'outdated' ? { size: status.downloadSize } : undefined;
      const canUpdate = !region.catalog || this.listedNameOf(region) !== undefined;
      return { id, name, bounds: regionBounds(region.region), size, updatedAt, isComplete, canUpdate, update };
    });
    return items.reverse();
  }

  catalogItems(downloads: readonly ListedDownload[]): CatalogItem[] {
    const installed = new Set(this.regions.map((region) => this.listedNameOf(region)));
    return (this.catalog?.regions ?? [])
      .filter(({ name }) => !installed.has(name))
      .map(({ name, bounds, size, updatedAt }) => {
        const downloadId = downloads.find(({ installs }) => installs === name)?.id;
        return { name, bounds, size, updatedAt, downloadId };
      });
  }
}
