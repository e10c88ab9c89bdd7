import type { Catalog, CatalogRegion, CatalogStatus, SavedRegion, Store } from '@fmtc/core';
import { regionBounds } from '@fmtc/core';
import type { ListedDownload } from './download-list.ts';
import { catalogProblemOf } from './problem.ts';
import type { CatalogItem, RegionItem } from './snapshot.ts';

/** A function is called again at each `reload`, so that new versions show in an app that stays open. */
export type CatalogGiver = Catalog | Promise<Catalog | undefined> | (() => Promise<Catalog | undefined>);

/** A store's saved regions, beside what a catalog has. */
export class Shelf {
  /** Oldest first. */
  regions: readonly SavedRegion[] = [];
  catalog: Catalog | undefined;
  /** True if there is no catalog where there should be one. */
  #isGone = false;
  /** The names that installs have found to be withdrawn since the catalog was opened. */
  readonly withdrawn: Set<string> = new Set();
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

  /** If it rejects, what was known of the catalog still holds. */
  async openCatalog(): Promise<void> {
    if (!this.#giver) return;
    try {
      this.catalog = (await (typeof this.#giver === 'function' ? this.#giver() : this.#giver)) ?? this.catalog;
    } catch (error) {
      if (catalogProblemOf(error) !== 'withdrawn') throw error;
      this.catalog = undefined;
    }
    this.#isGone = !this.catalog;
    this.withdrawn.clear();
    this.#compared = undefined;
  }

  /** It may make requests, so it does nothing unless the regions or the catalog have changed. */
  async compare(): Promise<void> {
    const state = this.#state;
    if (!this.catalog || state === this.#compared) return;
    this.#statuses = await this.catalog.status(this.#store).catch(() => []);
    this.#compared = state;
  }

  get #listed(): CatalogRegion[] {
    return (this.catalog?.regions ?? []).filter(({ name }) => !this.withdrawn.has(name));
  }

  get #state(): string {
    return this.regions.flatMap(({ id, updatedAt, catalog }) => (catalog ? `${id} ${updatedAt}` : [])).join();
  }

  /** The name under which the catalog lists a saved region, if it does. */
  listedNameOf({ catalog: origin }: SavedRegion): string | undefined {
    return origin?.url === this.catalog?.url ? this.#listed.find(({ name }) => name === origin?.name)?.name : undefined;
  }

  #standingOf(region: SavedRegion): Pick<RegionItem, 'canUpdate' | 'isWithdrawn'> {
    if (!region.catalog || this.listedNameOf(region) !== undefined) return { canUpdate: true, isWithdrawn: false };
    const isWithdrawn = this.#isGone || region.catalog.url === this.catalog?.url;
    // A catalog that has not answered yet is asked again by the update.
    return { canUpdate: !isWithdrawn && !this.catalog && this.#giver !== undefined, isWithdrawn };
  }

  regionItems(): RegionItem[] {
    const statuses = this.#compared === this.#state ? this.#statuses : [];
    const items = this.regions.map((region): RegionItem => {
      const { id, name, size, updatedAt, isComplete } = region;
      const status = statuses.find(({ regionId }) => regionId === id);
      const update = status?.state === 'outdated' ? { size: status.downloadSize } : undefined;
      const bounds = regionBounds(region.region);
      return { id, name, bounds, size, updatedAt, isComplete, ...this.#standingOf(region), update };
    });
    return items.reverse();
  }

  catalogItems(downloads: readonly ListedDownload[]): CatalogItem[] {
    const installed = new Set(this.regions.map((region) => this.listedNameOf(region)));
    return this.#listed
      .filter(({ name }) => !installed.has(name))
      .map(({ name, bounds, size, updatedAt }) => {
        const downloadId = downloads.find(({ installs }) => installs === name)?.id;
        return { name, bounds, size, updatedAt, downloadId };
      });
  }
}
