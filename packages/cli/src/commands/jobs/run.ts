import type { JobLocation } from '@fmtc/core';
import { stylePlanner } from '@fmtc/styles';
import { changedFile } from '../../changed-file.ts';
import { codeOf, EXIT, exitCodeFor, UsageError } from '../../exit-code.ts';
import type { ChangedFlags } from '../../flags/changed.ts';
import type { RootFlags } from '../../flags/root.ts';
import type { SourceFlags } from '../../flags/source.ts';
import type { TransferFlags } from '../../flags/transfer.ts';
import type { Followed } from '../../follow-download.ts';
import { followDownload, reportDownloads } from '../../follow-download.ts';
import { interruption } from '../../interruption.ts';
import { complain, formatDate, inform, plural, print, printOutcome, table } from '../../output.ts';
import { readAccess } from '../../read-access.ts';
import { readTransfer, reopenFiles } from '../../read-source.ts';
import { withRoot } from '../../with-root.ts';

export function jobs(flags: RootFlags): Promise<void> {
  return withRoot(flags, {}, async (root) => {
    const all = await root.recovery.list();
    const rows = all.map((job) => [
      job.id,
      job.store,
      job.name ?? '',
      job.status,
      job.total,
      job.remaining,
      job.failed,
      formatDate(job.updatedAt),
    ]);
    const errors = all.flatMap(({ id, error }) => (error ? `\n${id}: ${error.message}` : []));
    const text =
      table(['id', 'store', 'region', 'status', 'tiles', 'remaining', 'failed', 'updated (UTC)'], rows) +
      errors.join('');
    print(flags, all, all.length > 0 ? text : 'No jobs.');
  });
}

export function resume(
  flags: RootFlags & SourceFlags & TransferFlags & ChangedFlags & JobLocation,
  id: string | undefined,
): Promise<number> {
  const options = { ...readAccess(flags), ...readTransfer(flags), anyNetwork: true, signal: interruption() };
  return withRoot(flags, { planners: [stylePlanner()] }, async (root, bucket) => {
    const onChanged = changedFile(flags, { keepsEarlier: true });
    const all = id === undefined ? await root.recovery.list() : [];
    const stopped = all.filter((job) => job.isResumable && job.store === (flags.store ?? job.store));
    const run = async (each: string, store: string | undefined): Promise<Followed> => {
      const resumed = await root.recovery.get(each, { store });
      const own = resumed?.sources ?? [];
      const sources = await reopenFiles(own, [...own, ...stopped.flatMap((job) => job.sources)], flags);
      const alongside = stopped.map((job) => job.id);
      const followed = await followDownload(
        root,
        root.recovery.resume(each, { ...options, store, sources, alongside, onChanged }),
      );
      if (resumed && followed.exitCode === EXIT.done) await bucket.publish(resumed.store);
      return followed;
    };
    if (id !== undefined) return reportDownloads(flags, [await run(id, flags.store)]);
    if (stopped.length === 0) inform('There is no job to resume.');
    const runs: Followed[] = [];
    for (const job of stopped) {
      if (options.signal.aborted) break;
      inform(`Resuming ${job.id}: ${plural(job.remaining, 'tile')} left.`);
      try {
        runs.push(await run(job.id, job.store));
      } catch (error) {
        // Another process has taken it since it was listed.
        if (codeOf(error) === 'JOB_RUNNING' || codeOf(error) === 'JOB_NOT_FOUND') continue;
        complain(error);
        runs.push({ counts: job, exitCode: exitCodeFor(error) });
      }
    }
    return reportDownloads(flags, runs);
  });
}

export function cancel(flags: RootFlags & JobLocation & { discard?: boolean }, id: string): Promise<void> {
  return withRoot(flags, {}, async (root) => {
    const { store, discard } = flags;
    if (!(await root.recovery.get(id, { store })))
      throw new UsageError(`There is no job "${id}". List them with: fmtc jobs`);
    await root.recovery.cancel(id, { store, discard });
    printOutcome(
      flags,
      { id },
      `Cancelled ${id}. ${flags.discard ? 'What only it had brought is freed' : 'Its tiles are kept'}.`,
    );
  });
}
