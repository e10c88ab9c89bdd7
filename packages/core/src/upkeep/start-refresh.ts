import type { Fields } from '../base/validate.ts';
import { flag } from '../base/validate.ts';
import type { DownloadOptions } from '../download/download-options.ts';
import type { Download } from '../job/download.ts';
import { restoreJobSources } from '../job/job-credentials.ts';
import type { JobKind, JobServices } from '../job/job-kind.ts';
import { jobId, settingsOf } from '../job/job-options.ts';
import { JobOwner } from '../job/job-owner.ts';
import { openJob, storeJob } from '../job/open-job.ts';
import type { ResumeOptions } from '../job/recovery.ts';
import { storedSourceOptions } from '../job/recovery.ts';
import { runJob } from '../job/run-job.ts';
import { randomId } from '../platform/runtime.ts';
import { withRoom } from '../records/eviction.ts';
import type { Calm } from '../records/removals.ts';
import { untilCalm } from '../records/removals.ts';
import { requireStore } from '../records/store-records.ts';
import type { RefreshSpec } from './revalidation.ts';

export interface RefreshOptions
  extends Omit<ResumeOptions, 'store' | 'anyNetwork'>,
    Pick<DownloadOptions, 'jobId' | 'disableRecovery'> {
  /**
   * True asks about every entry, and false only about the expired ones. Default: for a region, all that the server has
   * not called immutable; for a store, false.
   */
  force?: boolean | undefined;
  /**
   * Whether to drop the held tiles that the server no longer has, once it is seen to serve others. Default: only those that
   * it calls empty, or vector tiles that are gone, and only if they are fewer than the tiles that it served.
   */
  dropMissing?: boolean | undefined;
}

export const refreshOptions: Fields<RefreshOptions> = {
  ...storedSourceOptions,
  force: flag,
  dropMissing: flag,
  disableRecovery: flag,
  jobId,
};

/** Starts a refresh of the spec that `specFor` makes, with options that have been checked. Nothing is removed before it ends, so the map stays whole throughout. */
export function startRefresh<S extends RefreshSpec>(
  services: JobServices,
  store: string,
  options: RefreshOptions,
  kind: JobKind<S>,
  specFor: (common: RefreshSpec, calm: Calm | undefined) => Promise<S>,
): Download {
  const id = options.jobId ?? randomId();
  const settings = settingsOf(options);
  return runJob(services, {
    id,
    store,
    run: options,
    async open(services, isStopped) {
      await services.writeBehind.settle();
      await requireStore(services.storage, store);
      const calm = await withRoom(services.storage, settings.evictWhenFull, () =>
        untilCalm(services, store, isStopped),
      );
      const { force, dropMissing } = options;
      const wanted = await specFor({ kind: kind.name, settings, force, dropMissing }, calm);
      const ownLive = await restoreJobSources(services, wanted, options);
      const jobOwner = new JobOwner(services, store, id, kind.outline(wanted).range);
      jobOwner.evictsWhenFull = settings.evictWhenFull;
      const spec = options.disableRecovery ? wanted : await storeJob(services.storage, jobOwner, kind, wanted);
      // A stopped job that it has taken over may have other sources.
      const live = jobOwner.wasTakenOver
        ? await restoreJobSources(services, spec, options).catch((error) =>
            jobOwner.abandon().then(() => Promise.reject(error)),
          )
        : ownLive;
      return openJob(services, { spec, jobOwner, live, access: options, isResumed: false });
    },
  });
}
