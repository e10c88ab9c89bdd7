import { platform } from '#platform';
import { hasCode } from '../base/errors.ts';
import { callSafely } from '../base/listeners.ts';
import type { Timer } from '../base/timing.ts';
import { onAbort, startBackgroundTimer } from '../base/timing.ts';
import type { Schema } from '../base/validate.ts';
import { callback, optionsOf, positive } from '../base/validate.ts';
import type { Need } from '../source/needs.ts';
import type { Download } from './download.ts';
import { needsOfJobs } from './job-credentials.ts';
import type { JobServices } from './job-kind.ts';
import { jobLock } from './job-records.ts';
import type { Job } from './jobs.ts';
import type { Recovery, ResumeOptions } from './recovery.ts';
import { networkRuleRequired, resume, storedSourceOptions } from './recovery.ts';
import { bothRules } from './running-downloads.ts';

export interface AutoResumeOptions extends Omit<ResumeOptions, 'store' | 'anyNetwork'> {
  /** Called with each download that is resumed. Default: none. */
  onResume?: (download: Download, job: Job) => unknown;
  /** Milliseconds between looks, besides those at opening, when the network or the page returns, and when an owner goes. Default 60,000. */
  interval?: number;
}

export const autoResumeSchema: Schema<AutoResumeOptions> = optionsOf<AutoResumeOptions>({
  ...storedSourceOptions,
  onResume: callback(),
  interval: positive,
});

/** Milliseconds between two questions to a lock. */
const FIRST_WAIT = 50;
const LONGEST_WAIT = 500;

/** A job that was suspended on purpose is left alone, and so is one that would only fail the same way again. */
function isWorthResuming({ status, error }: Job, isFirstLook: boolean): boolean {
  return (
    status === 'interrupted' ||
    (status !== 'running' && status !== 'suspended' && (isFirstLook || error?.code === 'NO_CONNECTION'))
  );
}

/** Resumes jobs now, when the network returns, and now and then, until the root closes. */
export function keepResuming(
  services: JobServices,
  recovery: Recovery,
  { onResume, interval = 60_000, ...options }: AutoResumeOptions,
): void {
  let timer: Timer | undefined;
  // These two have the names of jobs' locks.
  const refused = new Set<string>();
  const waitingForRule = new Set<string>();
  /** Of every job that it has seen, since the plain credentials may be meant for any of them. */
  const needs = new Map<string, Need[]>();
  const hasPlainCredentials = Object.keys({ ...options.params, ...options.headers }).length > 0;
  const awaited = new Set<string>();
  /** Looks again as soon as a job's owner is gone: the page before this one may be just leaving. */
  const awaitOwner = async (lock: string): Promise<void> => {
    const { locks } = services.storage.backend;
    if (!locks || awaited.has(lock)) return;
    awaited.add(lock);
    try {
      // It asks instead of queueing for the lock, which a page that freezes in the queue would get and never give up.
      for (let wait = FIRST_WAIT; ; wait = Math.min(2 * wait, LONGEST_WAIT)) {
        await new Promise<void>((resolve) => startBackgroundTimer(resolve, wait));
        if (services.lifetime.closing.aborted) return;
        if (!(await locks.isHeld(lock))) return lookAgain();
      }
    } finally {
      awaited.delete(lock);
    }
  };
  const look = async (isFirstLook: boolean): Promise<void> => {
    clearTimeout(timer);
    timer = startBackgroundTimer(lookAgain, interval);
    const jobs = await recovery.list();
    for (const { id } of hasPlainCredentials ? jobs : [])
      if (!needs.has(id)) needs.set(id, await needsOfJobs(services, [id]));
    for (const job of jobs) {
      const { id, store } = job;
      const name = jobLock(store, id);
      const isOwn = services.downloads.withId(id, store).length > 0;
      if (job.status === 'running' && !isOwn) awaitOwner(name).catch(report);
      const isDue = isWorthResuming(job, isFirstLook || waitingForRule.has(name));
      if (services.lifetime.closing.aborted || isOwn || refused.has(name) || !isDue) continue;
      const ownRule = services.downloads.ruleFor(store, id);
      const allowNetwork = bothRules(ownRule, options.allowNetwork);
      if (job.hasNetworkRule && !allowNetwork) {
        // At the first look, a panel or a worker may be about to give one.
        if (waitingForRule.has(name)) report(networkRuleRequired(id));
        waitingForRule.add(name);
        continue;
      }
      waitingForRule.delete(name);
      const download = resume(services, id, { ...options, store, allowNetwork }, [...needs.values()].flat());
      if (ownRule) services.downloads.setJobRule(store, id, ownRule);
      download.done.catch((error) => {
        if (hasCode(error, 'CREDENTIALS_REQUIRED')) refused.add(name);
        if (hasCode(error, 'JOB_RUNNING')) awaitOwner(name).catch(report);
        else if (!hasCode(error, 'JOB_NOT_FOUND') && !hasCode(error, 'JOB_LOST')) services.report(error);
      });
      if (onResume) callSafely(() => onResume(download, job), undefined, services.report);
    }
  };
  const report = (error: unknown): void => void (services.lifetime.closing.aborted || services.report(error));
  const lookAgain = (): void => void look(false).catch(report);
  const listeners = [
    platform.onOnline(lookAgain),
    platform.onShown(lookAgain),
    services.downloads.newRules.add(lookAgain),
  ];
  look(true).catch(report);
  onAbort(services.lifetime.closing, () => {
    for (const stopListening of listeners) stopListening();
    clearTimeout(timer);
  });
}
