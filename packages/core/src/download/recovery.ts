import { watchChanges } from '../backend/watch.ts';
import { check, optionsOf, withDefaults } from '../base/validate.ts';
import { RECORDS, storeNames } from '../records/store-records.ts';
import type { Need } from '../source/needs.ts';
import type { SourceAccess } from '../source/restore.ts';
import { firstCheckpoint } from './checkpoint.ts';
import type { Download } from './download.ts';
import type { RunOptions, TransferOptions } from './download-options.ts';
import { accessOptions, runOptions } from './download-options.ts';
import { JobOwner } from './job-owner.ts';
import { findJob, jobNotFound, rangeOf, readSpec } from './job-records.ts';
import type { Job } from './jobs.ts';
import { describeJob, jobsOf } from './jobs.ts';
import { openJob, restoreJobSources } from './open-job.ts';
import type { JobServices } from './run-job.ts';
import { runJob } from './run-job.ts';

/** Options that are left out keep the job's own values. */
export interface ResumeOptions extends SourceAccess, TransferOptions, RunOptions {
  /** The ids of other jobs that are given the same `params` and `headers`, which may be meant for those. Default: none. */
  alongside?: readonly string[];
}

export interface Recovery {
  /** The jobs of all stores, oldest first. */
  list(): Promise<Job[]>;
  get(id: string): Promise<Job | undefined>;
  /** Fetches what is left and what failed. `done` rejects with `JOB_RUNNING` if someone else has the job. */
  resume(id: string, options?: ResumeOptions): Download;
  /** Drops a job and keeps its tiles. Does nothing if there is no such job. */
  cancel(id: string): Promise<void>;
  /** Calls `listener` after jobs change. Returns the function that ends it. */
  watch(listener: () => unknown): () => void;
}

const resumeSchema = optionsOf({}, { ...runOptions, ...accessOptions });

/** `rivals` are the needs of jobs that may have gone since they were given the same options. */
export function resume(
  services: JobServices,
  id: string,
  options: ResumeOptions = {},
  rivals: readonly Need[] = [],
): Download {
  check(resumeSchema, options, 'resume');
  return runJob(services, {
    id,
    run: options,
    async open() {
      const found = await findJob(services.storage, id);
      const stored = found && (await readSpec(services.storage, found.store, id));
      if (!stored) throw jobNotFound(id);
      const spec = { ...stored, settings: withDefaults(stored.settings, options) };
      const live = await restoreJobSources(services, spec, options, rivals);
      const jobOwner = new JobOwner(services, found.store, id);
      await jobOwner.take();
      if (spec.kind === 'refreshStore') {
        // A store's keys have no lasting numbers. It is gone through again, past what has been refreshed since.
        await jobOwner.setCheckpoint(firstCheckpoint(rangeOf(spec))).catch(async (error) => {
          await jobOwner.abandon();
          throw error;
        });
      }
      return openJob(spec, { jobOwner, live, isResumed: true });
    },
  });
}

export function createRecovery(services: JobServices): Recovery {
  return {
    async list() {
      const jobs = await Promise.all((await storeNames(services.storage)).map((store) => jobsOf(services, store)));
      return jobs.flat().sort((a, b) => a.createdAt - b.createdAt);
    },
    async get(id) {
      const found = await findJob(services.storage, id);
      return found && describeJob(services, found.store, found.state);
    },
    resume: (id, options) => resume(services, id, options),
    async cancel(id) {
      for (const { handle } of services.downloads.list()) if (handle.id === id) await handle.cancel();
      const found = await findJob(services.storage, id);
      if (!found) return;
      const jobOwner = new JobOwner(services, found.store, id);
      await jobOwner.take();
      await jobOwner.remove().finally(() => jobOwner.abandon());
    },
    watch: (listener) =>
      watchChanges(services, listener, ({ keys, record }) =>
        record === undefined ? !keys : record.startsWith(RECORDS.job),
      ),
  };
}
