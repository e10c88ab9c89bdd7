import { watchChanges } from '../backend/watch.ts';
import { FmtcError } from '../base/errors.ts';
import type { Fields } from '../base/validate.ts';
import { callback, check, flag, optionsOf, text, withDefaults } from '../base/validate.ts';
import { storeNames } from '../records/store-records.ts';
import type { Need } from '../source/needs.ts';
import type { SourceAccess } from '../source/restore.ts';
import { cancelJob } from './cancel-job.ts';
import type { Download } from './download.ts';
import { restoreJobSources } from './job-credentials.ts';
import type { JobServices } from './job-kind.ts';
import type { CancelOptions, ChangeOptions, JobLocation, RunOptions, TransferOptions } from './job-options.ts';
import { accessOptions, cancelSchema, DEFAULT_SETTINGS, runOptions } from './job-options.ts';
import { JobOwner } from './job-owner.ts';
import { findJob, jobNotFound, jobRecords } from './job-records.ts';
import type { Job } from './jobs.ts';
import { describeJob, jobsOf } from './jobs.ts';
import { openJob, readSpec } from './open-job.ts';
import { runJob } from './run-job.ts';

/** Options that are left out keep the job's own values. */
export interface ResumeOptions extends SourceAccess, TransferOptions, RunOptions, ChangeOptions, JobLocation {
  /** Lets a job that began with an `allowNetwork` go on without one, as when a user asks for that. Default false. */
  anyNetwork?: boolean | undefined;
  /** The ids of other jobs that are given the same `params` and `headers`, which may be meant for those. Default: none. */
  alongside?: readonly string[];
}

export interface Recovery {
  /** The jobs of all stores, oldest first. */
  list(): Promise<Job[]>;
  get(id: string, options?: JobLocation): Promise<Job | undefined>;
  /** Fetches what is left and what failed. `done` rejects with `JOB_RUNNING` if someone else has the job. */
  resume(id: string, options?: ResumeOptions): Download;
  /** Drops a job. Does nothing if there is no such job. */
  cancel(id: string): Promise<void>;
  cancel(id: string, options: CancelOptions & JobLocation): Promise<void>;
  /** Calls `listener` after jobs change. Returns the function that ends it. */
  watch(listener: () => unknown): () => void;
}

/** The options of any job that goes by stored sources. */
export const storedSourceOptions: Fields<Omit<ResumeOptions, 'store' | 'anyNetwork'>> = {
  ...runOptions,
  ...accessOptions,
  onChanged: callback(),
};
const resumeSchema = optionsOf<ResumeOptions>({ ...storedSourceOptions, store: text, anyNetwork: flag });

export function networkRuleRequired(id: string): FmtcError {
  return new FmtcError(
    'INVALID_ARGUMENT',
    `Job ${id} began with allowNetwork, which cannot be stored, and waits for it. Give it again to resume or autoResume, or resume with anyNetwork.`,
  );
}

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
    store: options.store,
    isResume: true,
    run: options,
    async open(services) {
      const found = await findJob(services.storage, id, options.store);
      const stored = found && (await readSpec(services, found.store, id));
      if (!stored) throw jobNotFound(id);
      const spec = { ...stored, settings: withDefaults({ ...DEFAULT_SETTINGS, ...stored.settings }, options) };
      const { allowNetwork, anyNetwork } = options;
      const isRuleKnown = allowNetwork ?? services.downloads.ruleFor(found.store, id);
      if (spec.settings.hasNetworkRule && !isRuleKnown && !anyNetwork) throw networkRuleRequired(id);
      if (allowNetwork && options.store === undefined) services.downloads.setJobRule(found.store, id, allowNetwork);
      const live = await restoreJobSources(services, spec, options, rivals);
      const jobOwner = new JobOwner(services, found.store, id);
      jobOwner.evictsWhenFull = spec.settings.evictWhenFull;
      await jobOwner.take();
      return openJob(services, { spec, jobOwner, live, access: options, isResumed: true });
    },
  });
}

export function createRecovery(services: JobServices): Recovery {
  return {
    async list() {
      const jobs = await Promise.all((await storeNames(services.storage)).map((store) => jobsOf(services, store)));
      return jobs.flat().sort((a, b) => a.createdAt - b.createdAt);
    },
    async get(id, options) {
      const found = await findJob(services.storage, id, options?.store);
      const spec = found && (await readSpec(services, found.store, id));
      return spec && describeJob(services, found.store, found.state, spec);
    },
    resume: (id, options) => resume(services, id, options),
    async cancel(id, given?: CancelOptions) {
      // As the callback of a list's `map`, it is given an index.
      const options = typeof given === 'object' ? given : {};
      check(cancelSchema, options, 'cancel');
      await cancelJob(services, id, options);
    },
    watch: (listener) =>
      watchChanges(services, listener, ({ keys, record }) =>
        record === undefined ? !keys : record.startsWith(jobRecords.prefix),
      ),
  };
}
