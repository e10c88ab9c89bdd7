import type { HeldEntry } from '../backend/held-entry.ts';
import { RESOURCE_PREFIX, TILE_PREFIX } from '../backend/keys.ts';
import { keysOf } from '../backend/storage.ts';
import type { JobServices } from '../job/job-kind.ts';
import type { JobOwner } from '../job/job-owner.ts';
import { readJobs } from '../job/jobs.ts';
import { footprintOfKeys } from '../plan/extent.ts';
import { randomId } from '../platform/runtime.ts';
import { removeWithin } from '../records/region-figures.ts';
import { CATALOG_STORE, storeIsThere, storeNames } from '../records/store-records.ts';

/** Up to this many bytes go over in one transaction. */
const SWITCH_BYTES = 32 * 1024 * 1024;

export function newStagingName(): string {
  return `${CATALOG_STORE}-${randomId()}`;
}

/** Deletes what installs have staged whose jobs have gone with their stores. */
export async function removeAbandonedStaging(services: JobServices): Promise<void> {
  const { storage, jobKinds } = services;
  const left = new Set((await storage.backend.listStores()).filter((name) => name.startsWith(`${CATALOG_STORE}-`)));
  if (left.size === 0) return;
  for (const store of await storeNames(storage))
    for (const { spec } of await readJobs(services, store)) left.delete(jobKinds.outline(spec).stagingStore ?? '');
  for (const name of left) await storage.deleteStore(name);
}

/** A hidden store for the entries that will take the place of saved ones. They wait there until the new version is whole. */
export class Staging {
  readonly name: string;
  readonly #services: JobServices;
  readonly #jobOwner: JobOwner;
  #creation: Promise<void> | undefined;

  constructor(services: JobServices, jobOwner: JobOwner, name: string) {
    this.name = name;
    this.#services = services;
    this.#jobOwner = jobOwner;
  }

  exists(): Promise<boolean> {
    return storeIsThere(this.#services.storage, this.name);
  }

  async add(entries: readonly HeldEntry[]): Promise<void> {
    if (entries.length === 0) return;
    const { storage } = this.#services;
    this.#creation ??= this.#jobOwner.withRoom(() => storage.createStore(this.name));
    await this.#creation;
    await this.#jobOwner.withRoom(() => storage.write(this.name, entries));
  }

  async discard(): Promise<void> {
    this.#creation = undefined;
    if (await this.exists()) await this.#services.storage.deleteStore(this.name);
  }

  /** Moves all into the job's store. Documents go last, as they name the rest. */
  async switchOver(): Promise<void> {
    if (!(await this.exists())) return;
    let batch: HeldEntry[] = [];
    let bytes = 0;
    for (const prefix of [TILE_PREFIX, RESOURCE_PREFIX]) {
      for await (const entries of this.#services.storage.entries(this.name, prefix)) {
        batch.push(...entries);
        bytes += entries.reduce((sum, { data }) => sum + (data?.length ?? 0), 0);
        if (bytes < SWITCH_BYTES) continue;
        await this.#store(batch);
        await this.#services.storage.delete(this.name, keysOf(batch));
        batch = [];
        bytes = 0;
      }
    }
    await this.#store(batch);
    await this.discard();
  }

  async #store(entries: readonly HeldEntry[]): Promise<void> {
    const jobOwner = this.#jobOwner;
    const { store } = jobOwner;
    const marks = entries.filter(({ data }) => !data);
    await jobOwner.commit(entries, []);
    if (marks.length === 0) return;
    // A mark never replaces bytes.
    await removeWithin(this.#services, store, [footprintOfKeys(keysOf(marks))], async () => {
      await this.#services.storage.delete(store, keysOf(marks));
      await jobOwner.commit(marks, []);
    });
  }
}
