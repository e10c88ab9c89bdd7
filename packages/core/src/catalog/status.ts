import { isInFuture } from '../base/clock.ts';
import { hasCode } from '../base/errors.ts';
import { itemAt } from '../base/lists.ts';
import { placePlan } from '../download/planned-job.ts';
import type { JobServices } from '../job/job-kind.ts';
import { PlanItems } from '../plan/plan-items.ts';
import { measuredRegions } from '../records/region-figures.ts';
import type { RegionRecord } from '../records/region-records.ts';
import { storeIsThere } from '../records/store-records.ts';
import { Comparer } from './difference.ts';
import type { Listing } from './format.ts';
import type { Caller, CatalogHost } from './host.ts';
import { isMissingFile } from './host.ts';
import { installedFrom } from './install-job.ts';
import { pageLayouts } from './pages.ts';
import { spansOf } from './spans.ts';

/** How a store stands with one region of a catalog. */
export interface CatalogStatus {
  name: string;
  /** `outdated`: there is an update. `incomplete`: it has lost tiles, which installing it again brings back. */
  state: 'available' | 'installed' | 'outdated' | 'incomplete';
  /** The saved region that it has been installed as. */
  regionId: string | undefined;
  /**
   * The bytes that `install` would fetch. For a region that is not installed, that is the most that it could be.
   * `undefined` if it would take a network to tell.
   */
  downloadSize: number | undefined;
}

function stateOf(listing: Listing, installed: RegionRecord | undefined, now: number): CatalogStatus['state'] {
  if (!installed) return 'available';
  const { version, updatedAt = 0 } = installed.catalog ?? {};
  // A CDN may still have a list from before the one that the region came from.
  const isListOlder = updatedAt > listing.updatedAt && !isInFuture(updatedAt, now);
  if (version !== listing.version && !isListOlder) return 'outdated';
  return installed.pieces.some(({ lacking }) => lacking > 0) ? 'incomplete' : 'installed';
}

async function updateSize(
  services: JobServices,
  store: string,
  { listing, installed }: { listing: Listing; installed: RegionRecord | undefined },
  { host, caller }: { host: CatalogHost; caller: Caller },
): Promise<number> {
  const manifest = await host.manifest(listing, caller);
  const { plan } = await placePlan(services, store, manifest.plan, { former: installed?.plan });
  const comparer = new Comparer(services.storage, store, { pins: false });
  let size = listing.manifest.size;
  for (const [at, layout] of [...pageLayouts(plan, new PlanItems(plan))].entries()) {
    caller.signal?.throwIfAborted();
    const page = itemAt(manifest.pages, at);
    const slots = layout.slots();
    const { wanted } = await comparer.compare(slots, page, () => {
      size += page.size;
      return host.page(page, slots.length, caller);
    });
    for (const { length } of spansOf(wanted)) size += length;
  }
  return size;
}

/** With no `host`, no request is made. */
export async function statusOf(
  services: JobServices,
  store: string,
  { url, listings }: { url: string; listings: readonly Listing[] },
  { host, caller }: { host: CatalogHost | undefined; caller: Caller },
): Promise<CatalogStatus[]> {
  await services.writeBehind.settle();
  const regions = (await storeIsThere(services.storage, store)) ? await measuredRegions(services, store) : [];
  const statuses: CatalogStatus[] = [];
  let reachable = host;
  for (const listing of listings) {
    const installed = installedFrom(regions, url, listing.name);
    const state = stateOf(listing, installed, services.clock.now());
    let downloadSize = state === 'available' ? listing.distinctSize : state === 'installed' ? 0 : undefined;
    try {
      downloadSize ??=
        reachable && (await updateSize(services, store, { listing, installed }, { host: reachable, caller }));
    } catch (error) {
      if (hasCode(error, 'NO_CONNECTION')) reachable = undefined;
      else if (!isMissingFile(error) && !hasCode(error, 'FILE_DAMAGED')) throw error;
    }
    statuses.push({ name: listing.name, state, regionId: installed?.id, downloadSize });
  }
  return statuses;
}
