import { cancelJob } from './cancel-job.ts';
import type { Download } from './download.ts';
import type { JobServices } from './job-kind.ts';
import type { CancelOptions } from './job-options.ts';
import type { JobStart } from './job-run.ts';
import { JobRun } from './job-run.ts';
import { keepAwakeFor } from './keep-awake.ts';
import type { RunningDownload } from './running-downloads.ts';

/** Starts a job at once, and returns its handle. */
export function runJob(services: JobServices, start: JobStart): Download {
  const run = new JobRun(services, start);
  let hasEnded = false;
  // Handling the rejection here means that a download which nobody awaits cannot end the process.
  const onEnd = (): void => {
    hasEnded = true;
    forget();
  };
  const ended = run.done.then(onEnd, onEnd);
  const stop = (reason: Parameters<JobRun['stop']>[0]): Promise<void> => {
    run.stop(reason);
    return ended;
  };
  const handle: Download = {
    id: start.id,
    get store() {
      return run.job?.jobOwner.store ?? start.store;
    },
    done: run.done,
    get progress() {
      return run.progress;
    },
    get isPaused() {
      return run.isPaused;
    },
    ...run.emitter.methods(run.done),
    pause: () => run.pause(),
    resume: () => run.resume(),
    async cancel(options?: CancelOptions) {
      // A download that ran out of room has ended by the time its user gives it up.
      if (options?.discard && hasEnded) {
        // If it was refused at its start, a job of this id is another download's.
        if (!run.job && !start.isResume) return;
        const createdAt = run.job?.jobOwner.state.createdAt;
        return cancelJob(services, start.id, { discard: true, store: handle.store, createdAt });
      }
      if (options?.discard) run.cancelOptions = { discard: true };
      await stop('cancelled');
      if (options?.discard && run.dropFailure) throw run.dropFailure.error;
    },
    suspend: () => stop('suspended'),
  };
  const running: RunningDownload = {
    handle,
    opened: run.opened.catch(() => {}),
    job() {
      if (!run.job || run.job.jobOwner.isDropped) return undefined;
      const { state, isStored } = run.job.jobOwner;
      return { outline: services.jobKinds.outline(run.job.spec), createdAt: state.createdAt, isStored };
    },
    fail: stop,
  };
  const { allowNetwork } = start.run;
  if (allowNetwork && start.store !== undefined) services.downloads.setJobRule(start.store, start.id, allowNetwork);
  services.askToPersist();
  const forget = services.downloads.add(running);
  if (start.run.keepAwake) keepAwakeFor(handle);
  return handle;
}
