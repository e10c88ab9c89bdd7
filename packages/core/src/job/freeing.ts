import type { StoreUsage } from '../backend/backend.ts';
import type { RecordFamily } from '../backend/record-codec.ts';
import type { IfUnreadable } from '../backend/records.ts';
import { readOrReport, readRecords } from '../backend/records.ts';
import { hasCode } from '../base/errors.ts';
import type { Lifetime } from '../base/lifetime.ts';
import { SerialQueue } from '../base/serial-queue.ts';
import type { Extent } from '../plan/extent.ts';
import { ExtentUnion } from '../plan/extent.ts';
import type { Plan } from '../plan/plan.ts';
import { freeLeftover } from '../records/free-leftover.ts';
import type { LeaseServices } from '../records/leases.ts';
import type { Leftover } from '../records/leftovers.ts';
import { leftoverRecords, recordLeftover } from '../records/leftovers.ts';
import type { RegionRecord } from '../records/region-records.ts';
import { newestFirst, readRegions } from '../records/region-records.ts';
import { whileRemoving } from '../records/removals.ts';
import { storeNames } from '../records/store-records.ts';
import { readJobStates } from './job-records.ts';
import type { JobOutline, JobSpec } from './job-spec.ts';
import type { RunningDownloads } from './running-downloads.ts';

/** What freeing needs to know of jobs. */
interface FreeingServices extends LeaseServices {
  downloads: RunningDownloads;
  lifetime: Lifetime;
  jobKinds: { records: RecordFamily<JobSpec>; outline(spec: JobSpec): JobOutline };
}

/** Who needs which of a store's entries. */
export interface Claims {
  jobs: JobOutline[];
  regions: RegionRecord[];
  /** The versions that are kept for regions which have not switched to them. */
  kept: Leftover[];
  /** All other leftovers. */
  due: Leftover[];
}

export function claimedPlans({ jobs, regions, kept }: Claims): Plan[] {
  const keptPlans = kept.flatMap(({ extent }) => ('layers' in extent ? extent : []));
  return [...jobs.flatMap(({ claim }) => claim ?? []), ...regions.map(({ plan }) => plan), ...keptPlans];
}

/** All that belongs to a region or a job, or did until just now. The newest regions come first. */
export function ownedExtents(claims: Claims): Extent[] {
  const plans = claimedPlans({ ...claims, regions: newestFirst(claims.regions) });
  return [...plans, ...claims.due.flatMap(({ extent, brought }) => (brought ? [] : extent))];
}

interface Round {
  leftovers: Leftover[];
  done: Promise<Map<string, StoreUsage>>;
}

/** Frees the entries that regions and jobs have given up, and that no other needs. */
export class Freeing {
  readonly #services: FreeingServices;
  readonly #rounds = new SerialQueue();
  /** By store, the round that has yet to begin. Deletes that come together share one reading of the claims. */
  readonly #waiting = new Map<string, Round>();

  /** The ids of the leftovers that this root has recorded, and is about to free. */
  readonly #own = new Set<string>();

  constructor(services: FreeingServices) {
    this.#services = services;
  }

  async claims(store: string, ifUnreadable?: IfUnreadable): Promise<Claims> {
    const { storage, downloads, jobKinds } = this.#services;
    // Jobs first: one that ends has written its region or its leftover by then.
    const jobs = downloads.list().flatMap((download) => {
      const job = download.handle.store === store ? download.job() : undefined;
      // A stored job counts by its record, which another root may have removed.
      return job && !job.isStored ? job.outline : [];
    });
    for (const { id } of await readJobStates(storage, store)) {
      const spec = await readOrReport(storage, store, jobKinds.records.at(id));
      if (spec) jobs.push(jobKinds.outline(spec));
    }
    const leftovers = await readRecords(storage, store, leftoverRecords);
    const regions = await readRegions(storage, store, ifUnreadable);
    const ids = new Set(regions.map(({ id }) => id));
    const isKept = ({ keptFor }: Leftover): boolean => keptFor !== undefined && ids.has(keptFor);
    return { jobs, regions, kept: leftovers.filter(isKept), due: leftovers.filter((each) => !isKept(each)) };
  }

  /**
   * As `claims`, once what would mislead a new job has been freed. A discarded job's entries would pass for ones that were
   * always there. A version that was kept for a region which has gone would be kept again for a new one with its id.
   */
  async settledClaims(store: string): Promise<Claims> {
    const claims = await this.claims(store);
    if (!claims.due.some(({ brought, keptFor }) => brought || keptFor !== undefined)) return claims;
    await this.free(store);
    return this.claims(store);
  }

  /** Records leftovers, has `letGo` remove their owners, and frees them. */
  async giveUp(store: string, leftovers: readonly Leftover[], letGo: () => Promise<unknown>): Promise<StoreUsage> {
    for (const { id } of leftovers) this.#own.add(id);
    try {
      for (const leftover of leftovers) await recordLeftover(this.#services.storage, store, leftover);
      await letGo();
      return await this.free(store, leftovers);
    } finally {
      for (const { id } of leftovers) this.#own.delete(id);
    }
  }

  /** Frees these leftovers, whose owners must have gone, and any that a crash has left. Resolves to what these freed. */
  async free(store: string, leftovers: readonly Leftover[] = []): Promise<StoreUsage> {
    const round = this.#waiting.get(store) ?? this.#plan(store);
    round.leftovers.push(...leftovers);
    const freed = await round.done;
    const sum = (field: keyof StoreUsage): number =>
      leftovers.reduce((total, { id }) => total + (freed.get(id)?.[field] ?? 0), 0);
    return { length: sum('length'), size: sum('size') };
  }

  /** Finishes what crashes have cut short, in every store. */
  async freeAbandoned(): Promise<void> {
    const { storage } = this.#services;
    for (const store of await storeNames(storage)) {
      const leftovers = await readRecords(storage, store, leftoverRecords);
      if (leftovers.some(({ keptFor }) => keptFor === undefined)) await this.free(store);
    }
  }

  #plan(store: string): Round {
    const leftovers: Leftover[] = [];
    const done = this.#rounds.run(() => {
      this.#waiting.delete(store);
      return this.#services.lifetime.uninterrupted(() =>
        whileRemoving(this.#services, store, () => this.#free(store, leftovers)),
      );
    });
    this.#waiting.set(store, { leftovers, done });
    return { leftovers, done };
  }

  async #free(store: string, given: readonly Leftover[]): Promise<Map<string, StoreUsage>> {
    const { storage } = this.#services;
    const freed = new Map<string, StoreUsage>();
    const claims = await this.claims(store, 'refuse').catch((error) => {
      if (!hasCode(error, 'NEWER_FORMAT') && !hasCode(error, 'STORAGE_DAMAGED')) throw error;
      storage.report(error);
    });
    // While it is not known what some region holds, the leftovers stay on record.
    if (!claims) return freed;
    const isGiven = new Set(given.map(({ id }) => id));
    const union = new ExtentUnion(claimedPlans(claims));
    // Those of this root's other deletes wait for their own round, which counts them.
    const abandoned = claims.due.filter(({ id }) => !isGiven.has(id) && !this.#own.has(id));
    for (const leftover of [...given, ...abandoned])
      freed.set(leftover.id, await freeLeftover(storage, store, leftover, union));
    return freed;
  }
}
