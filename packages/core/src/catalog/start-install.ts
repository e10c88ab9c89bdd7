import { shortHash } from '../base/bytes.ts';
import { check, optionsOf } from '../base/validate.ts';
import type { DownloadOptions } from '../download/download-options.ts';
import type { Download } from '../job/download.ts';
import type { JobServices } from '../job/job-kind.ts';
import type { RunOptions, TransferOptions } from '../job/job-options.ts';
import { jobId, runOptions, settingsOf } from '../job/job-options.ts';
import { JobOwner } from '../job/job-owner.ts';
import { openJob, storeJob } from '../job/open-job.ts';
import { runJob } from '../job/run-job.ts';
import { readRegions } from '../records/region-records.ts';
import { requireStore } from '../records/store-records.ts';
import { rectangle } from '../region/region.ts';
import type { ResourceInfo, ResourceRequest } from '../source/resource-types.ts';
import type { Listing } from './format.ts';
import type { InstallSpec } from './install-job.ts';
import { installedFrom, installJob } from './install-job.ts';
import { newStagingName } from './staging.ts';

export interface InstallOptions extends TransferOptions, RunOptions, Pick<DownloadOptions, 'jobId'> {}

/** A catalog's list: as it is asked for, and as that is stored. */
export interface CatalogAddress {
  request: ResourceRequest;
  info: ResourceInfo;
}

/** Enough for a data file of small tiles to be stored in one go. */
const MAX_BUFFER_LENGTH = 1024;

/** The same call has the same job, so it goes on with one that has stopped, and joins one that is running. */
export function startInstall(
  services: JobServices,
  store: string,
  { request, info }: CatalogAddress,
  { name, bounds, minZoom, maxZoom, total }: Listing,
  options: InstallOptions,
): Download {
  check(optionsOf<InstallOptions>({ ...runOptions, jobId }), options, 'install');
  const id = options.jobId ?? `install-${shortHash(JSON.stringify([store, info.url, name]))}`;
  const running = services.downloads.list().find(({ handle }) => handle.id === id);
  if (running && options.jobId === undefined) return running.handle;
  const { storage } = services;
  const settings = settingsOf(options, { maxBufferLength: MAX_BUFFER_LENGTH });
  return runJob(services, {
    id,
    store,
    total,
    run: options,
    async open(services) {
      await services.writeBehind.settle();
      await requireStore(storage, store);
      const wanted: InstallSpec = {
        kind: installJob.name,
        settings,
        catalog: info,
        name,
        stagingStore: newStagingName(),
        plan: { region: rectangle(bounds), minZoom, maxZoom, layers: [], resources: [] },
        range: [0, total],
        regionId: installedFrom(await readRegions(storage, store), info.url, name)?.id,
      };
      const jobOwner = new JobOwner(services, store, id, wanted.range);
      jobOwner.evictsWhenFull = settings.evictWhenFull;
      const spec = await storeJob(storage, jobOwner, installJob, wanted);
      const live = { sources: [], resources: [request] };
      return openJob(services, { spec, jobOwner, live, access: {}, isResumed: jobOwner.wasTakenOver });
    },
  });
}
