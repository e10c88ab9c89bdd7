import { platform } from '#platform';
import type { Context } from '../context.ts';
import { hasCode } from '../errors.ts';
import { callSafely } from '../listeners.ts';
import type { Need } from '../source/needs.ts';
import { onAbort, startBackgroundTimer, type Timer } from '../timing.ts';
import type { Download } from './download.ts';
import { type Job, needsOfJobs, type Recovery, type ResumeOptions, resume } from './recovery.ts';

export interface AutoResumeOptions extends ResumeOptions {
  /** Called with each download that is resumed. Default: none. */
  onResume?: (download: Download, job: Job) => unknown;
  /** Milliseconds between looks, besides those at opening and when the network returns. Default 60,000. */
  interval?: number;
}

/** A job that was suspended on purpose is left alone, and so is one that would only fail the same way again. */
function isWorthResuming({ status, error }: Job, isFirstLook: boolean): boolean {
  return (
    status === 'interrupted' ||
    (status !== 'running' && status !== 'suspended' && (isFirstLook || error?.code === 'NO_CONNECTION'))
  );
}

/** Resumes jobs now, when the network returns, and now and then, until the root closes. */
export function keepResuming(
  context: Context,
  recovery: Recovery,
  { onResume, interval = 60_000, ...options }: AutoResumeOptions,
): void {
  let timer: Timer | undefined;
  const refused = new Set<string>();
  /** Of every job that it has seen, since the plain credentials may be meant for any of them. */
  const needs = new Map<string, Need[]>();
  const hasPlainCredentials = Object.keys({ ...options.params, ...options.headers }).length > 0;
  const look = async (isFirstLook: boolean): Promise<void> => {
    clearTimeout(timer);
    timer = startBackgroundTimer(lookAgain, interval);
    const jobs = await recovery.list();
    for (const { id } of hasPlainCredentials ? jobs : [])
      if (!needs.has(id)) needs.set(id, await needsOfJobs(context, [id]));
    for (const job of jobs) {
      const isOwn = [...context.downloads].some(({ handle }) => handle.id === job.id);
      if (context.closing.aborted || isOwn || refused.has(job.id) || !isWorthResuming(job, isFirstLook)) continue;
      const download = resume(context, job.id, options, [...needs.values()].flat());
      download.done.catch((error) => {
        if (hasCode(error, 'CREDENTIALS_REQUIRED')) refused.add(job.id);
        if (!hasCode(error, 'JOB_RUNNING') && !hasCode(error, 'JOB_NOT_FOUND')) context.report(error);
      });
      if (onResume) callSafely(() => onResume(download, job), undefined, context.report);
    }
  };
  const report = (error: unknown): void => void (context.closing.aborted || context.report(error));
  const lookAgain = (): void => void look(false).catch(report);
  const stopListening = platform.onOnline(lookAgain);
  look(true).catch(report);
  onAbort(context.closing, () => {
    stopListening();
    clearTimeout(timer);
  });
}
