import { shortHash } from './base/bytes.ts';
import { FmtcError } from './base/errors.ts';
import type { Download } from './job/download.ts';
import type { Job } from './job/jobs.ts';
import { jobsOf } from './job/jobs.ts';
import type { Recovery } from './job/recovery.ts';
import { createRecovery } from './job/recovery.ts';
import type { NetworkRule } from './job/running-downloads.ts';
import { itemsKeyOf, requestKeyOf } from './plan/request-key.ts';
import type { DownloadTarget, Planner } from './plan/target.ts';
import { planOf } from './plan/target.ts';
import type { Store } from './store.ts';
import { contextOfStore } from './store.ts';

/** What a control that is given only a store needs of its root. */
export interface StoreJobs {
  recovery: Recovery;
  /** The store's own, oldest first. */
  jobs(): Promise<Job[]>;
  /** Calls `listener` with each download that the root runs or will start, for any store. Returns the function that ends it. */
  onDownload(listener: (download: Download) => unknown): () => void;
  addPlanners(planners: readonly Planner[]): void;
  /** Gives `autoResume` a rule for the store's jobs. */
  setNetworkRule(rule: NetworkRule): void;
}

export function jobAccessOf(store: Store): StoreJobs {
  const context = contextOfStore(store);
  if (!context) throw new FmtcError('INVALID_ARGUMENT', 'It needs a store, as from `await root.createStore(name)`.');
  return {
    recovery: createRecovery(context),
    jobs: async () => (await jobsOf(context, store.name)).sort((a, b) => a.createdAt - b.createdAt),
    onDownload(listener) {
      for (const download of runningDownloadsOf(store)) listener(download);
      return context.downloads.starts.add(listener);
    },
    setNetworkRule: (rule) => context.downloads.setStoreRule(store.name, rule),
    addPlanners(planners) {
      for (const planner of planners) context.planners.add(planner);
    },
  };
}

/** Those that a store's root is running, for any store. */
export function runningDownloadsOf(store: Store): Download[] {
  return (contextOfStore(store)?.downloads.list() ?? []).map(({ handle }) => handle);
}

/** The id that a download's region gets, unless another region has it. */
export function regionIdOf(target: DownloadTarget, name: string | undefined): string {
  return requestKeyOf(planOf(target).plan, name);
}

/** The same for the same download, so that starting it again goes on with its job. */
export function jobIdOf(store: string, target: DownloadTarget, name?: string): string {
  return `view-${shortHash(store)}-${itemsKeyOf(planOf(target).plan, name)}`;
}
