import { plainCodec } from '../backend/record-codec.ts';
import { FmtcError, hasCode } from '../base/errors.ts';
import { itemAt } from '../base/lists.ts';
import type { PlannedJob, PlannedSpec } from '../download/planned-job.ts';
import { looseWithin, moveIfCrossed, placePlan, plannedOutline, resumedJob } from '../download/planned-job.ts';
import { reopenRemoved } from '../download/reopen-removed.ts';
import { clearAfterArrival, measureOthers, saveVersion, stayedCalm } from '../download/save-version.ts';
import { countsApart, firstCheckpoint } from '../job/checkpoint.ts';
import type { JobControl, JobKind, JobServices, JobTransfer, JobWork, OwnedJob, PassEnding } from '../job/job-kind.ts';
import type { Footprint } from '../plan/extent.ts';
import { documentKeysOf, mapVersionOf } from '../plan/plan.ts';
import { PlanItems } from '../plan/plan-items.ts';
import type { HeldBefore } from '../records/leftovers.ts';
import { leftoverOf } from '../records/leftovers.ts';
import type { RegionRecord } from '../records/region-records.ts';
import { newestFirst, regionIdAmong } from '../records/region-records.ts';
import { untilCalm } from '../records/removals.ts';
import { recordLayers } from '../records/source-records.ts';
import type { Arrived } from '../records/switch-version.ts';
import type { ResourceInfo } from '../source/resource-types.ts';
import type { List, Listing, Manifest, PageRef } from './format.ts';
import type { Caller } from './host.ts';
import { CatalogHost, isMissingFile } from './host.ts';
import { InstallTransfer } from './install-transfer.ts';
import { saveList } from './saved-list.ts';
import { Staging } from './staging.ts';

export interface InstallSpec extends PlannedSpec {
  /** The request for the catalog's list. */
  catalog: ResourceInfo;
  /** The region's name in the catalog. */
  name: string;
  stagingStore: string;
  /** The version that `plan` is of. Until the catalog has been read there is none, and the plan has only an area. */
  published?: Pick<Listing, 'version' | 'updatedAt'> | undefined;
}

export function findListing({ regions }: Pick<List, 'regions'>, name: string, url: string): Listing {
  const listing = regions.find((each) => each.name === name);
  if (listing) return listing;
  const some = regions.slice(0, 20).map((each) => JSON.stringify(each.name));
  const listed = some.length === 0 ? 'none' : some.join(', ') + (regions.length > some.length ? ' and more' : '');
  throw new FmtcError('REGION_NOT_FOUND', `${url} has no region ${JSON.stringify(name)}. It lists ${listed}.`);
}

/** The saved region that came from a catalog's region, whatever it is called by now. */
export function installedFrom(regions: readonly RegionRecord[], url: string, name: string): RegionRecord | undefined {
  return newestFirst(regions.filter(({ catalog }) => catalog?.url === url && catalog.name === name))[0];
}

function joined(first: HeldBefore | undefined, second: HeldBefore): HeldBefore {
  if (!first) return second;
  const both = (a: Footprint, b: Footprint): Footprint => ({
    tiles: [...a.tiles, ...b.tiles],
    keys: [...a.keys, ...b.keys],
  });
  return { pinned: both(first.pinned, second.pinned), browsed: both(first.browsed, second.browsed) };
}

/** As a download does, an install that has lost the network ends with `DOWNLOAD_STOPPED`. */
function asStopped(error: unknown): never {
  if (!hasCode(error, 'NO_CONNECTION')) throw error;
  throw new FmtcError('DOWNLOAD_STOPPED', `The install stopped, and can be resumed. ${error.message}`, {
    cause: error,
  });
}

/** Brings a store to the version of a region that its catalog has now. */
class InstallWork implements JobWork {
  readonly #services: JobServices;
  readonly #job: PlannedJob<InstallSpec>;
  readonly #host: CatalogHost;
  readonly #staging: Staging;
  #manifestHash: string | undefined;
  #pages: PageRef[] = [];
  #transfer: InstallTransfer | undefined;
  #arrived: Arrived | undefined;

  constructor(services: JobServices, job: OwnedJob<InstallSpec>) {
    this.#services = services;
    this.#job = resumedJob(job);
    this.#host = new CatalogHost(services, itemAt(job.live.resources, 0), job.spec.settings);
    this.#staging = new Staging(services, job.jobOwner, job.spec.stagingStore);
  }

  async prepare(control: JobControl): Promise<void> {
    const { jobOwner, spec, isResumed } = this.#job;
    jobOwner.onHeartbeat = () => void jobOwner.commit([], []).catch(() => {});
    // What the checkpoint counts of an update may be staged, and an earlier release would have cleared that away.
    if (isResumed && spec.published && !spec.createsRegion) await jobOwner.setCheckpoint(firstCheckpoint(spec.range));
    await this.#followCatalog(control, undefined).catch(asStopped);
  }

  transfer(control: JobControl): JobTransfer {
    const parts = { host: this.#host, pages: this.#pages, staging: this.#staging };
    this.#transfer = new InstallTransfer(this.#services, this.#job, parts, control);
    return this.#transfer;
  }

  async end(isTried: boolean, control: JobControl): Promise<PassEnding> {
    const services = this.#services;
    const job = this.#job;
    const { store } = job.jobOwner;
    const { failure } = this.#transfer ?? {};
    if (failure) {
      if (!isMissingFile(failure.error)) asStopped(failure.error);
      await this.#followCatalog(control, failure.error).catch(asStopped);
      return 'again';
    }
    const calm = isTried ? await reopenRemoved(services, job, () => control.isStopped) : undefined;
    control.throwIfFailed();
    if (!isTried) await measureOthers(services, job);
    if (!calm) return isTried ? 'again' : 'unfinished';
    if ((await services.storage.stat(store, documentKeysOf(job.spec.plan))).includes(undefined)) return 'again';
    await this.#staging.switchOver();
    await this.#recordSources();
    await measureOthers(services, job);
    await services.writeBehind.sweep(store);
    const { catalog, name, published } = job.spec;
    const arrived = await saveVersion(services, job, calm, {
      mayCreate: true,
      dateAfter: () => services.clock.now(),
      catalog: { url: catalog.url, name, ...published },
    });
    if (this.#arrived?.outcome !== 'switched') this.#arrived = arrived;
    return (await stayedCalm(services, job, calm, arrived)) ? 'finished' : 'again';
  }

  afterCompleting(): Promise<void> {
    return clearAfterArrival(this.#services, this.#job, this.#arrived);
  }

  summary(): ReturnType<JobWork['summary']> {
    const { jobOwner, spec } = this.#job;
    return countsApart(jobOwner.state.checkpoint, spec.range, spec.plan.resources.length);
  }

  /** Reads the catalog, and takes up the version that it has. `missing` is thrown if that is the one which lacks a file. */
  async #followCatalog(control: JobControl, missing: FmtcError | undefined): Promise<void> {
    const { catalog, name, published } = this.#job.spec;
    const caller: Caller = { signal: control.signal, turn: () => control.untilNetworkAllowed() };
    const list = await this.#host.list(caller);
    await saveList(this.#services, catalog.url, list);
    const listing = findListing(list, name, catalog.url);
    if (missing && listing.manifest.hash === this.#manifestHash) throw missing;
    this.#manifestHash = listing.manifest.hash;
    let manifest: Manifest;
    try {
      manifest = await this.#host.manifest(listing, caller);
    } catch (error) {
      if (!isMissingFile(error)) throw error;
      return this.#followCatalog(control, error);
    }
    this.#pages = manifest.pages;
    if (listing.version !== published?.version) await this.#replan(listing, manifest, control);
    await this.#recordSources();
  }

  async #replan({ version, updatedAt, total }: Listing, manifest: Manifest, control: JobControl): Promise<void> {
    const services = this.#services;
    const job = this.#job;
    const { jobOwner, spec: old } = job;
    const { store } = jobOwner;
    const calm = await jobOwner.withRoom(() => untilCalm(services, store, () => control.isStopped));
    const claims = await services.freeing.settledClaims(store);
    const installed = installedFrom(claims.regions, old.catalog.url, old.name);
    const { plan } = await placePlan(services, store, manifest.plan, { claims, former: installed?.plan });
    // A region of another catalog stays that catalog's.
    const unclaimed = claims.regions.map((each) => (each.catalog ? { ...each, name: undefined } : each));
    const regionId = installed?.id ?? regionIdAmong(unclaimed, plan, old.name);
    const spec: InstallSpec = {
      ...old,
      settings: { ...old.settings, allowAllMissing: manifest.allowAllMissing ?? false },
      published: { version, updatedAt },
      plan,
      range: [0, total],
      regionId,
      edition: calm?.stamp,
      heldBefore: joined(old.heldBefore, await looseWithin(services, store, { plan, total }, claims)),
      createsRegion: !claims.regions.some(({ id }) => id === regionId),
    };
    control.signal.throwIfAborted();
    await this.#staging.discard();
    const takeUp = async (): Promise<void> => {
      await jobOwner.replan(spec, spec.range);
      Object.assign(job, { spec, planItems: new PlanItems(plan), checkedStamp: undefined });
      await moveIfCrossed(services, job);
    };
    if (!old.heldBefore || mapVersionOf(old.plan) === mapVersionOf(plan)) return takeUp();
    await services.freeing.giveUp(store, [leftoverOf(old.plan, { brought: { before: old.heldBefore } })], takeUp);
  }

  #recordSources(): Promise<void> {
    const { jobOwner, spec } = this.#job;
    return jobOwner.withRoom(() => recordLayers(this.#services.storage, jobOwner.store, spec.plan));
  }
}

export const installJob: JobKind<InstallSpec> = {
  name: 'install',
  codec: /* @__PURE__ */ plainCodec<InstallSpec>(4),
  outline: (spec) => ({
    ...plannedOutline(spec),
    label: 'install',
    catalogUrl: spec.catalog.url,
    stagingStore: spec.stagingStore,
    identity: JSON.stringify([spec.catalog.url, spec.name]),
    claim: spec.published && spec.plan,
    // It asks no tile server, and needs none's credentials.
    sources: { sources: [], resources: [spec.catalog] },
  }),
  takeOver: (stored, { catalog, settings }) => ({
    ...stored,
    catalog,
    settings: { ...settings, allowAllMissing: stored.settings.allowAllMissing },
  }),
  work: (services, job) => new InstallWork(services, job),
};
