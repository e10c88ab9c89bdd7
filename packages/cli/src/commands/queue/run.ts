import { type QueuedDownload, startWorker } from '@fmtc/queue-bullmq';
import { stylePlanner } from '@fmtc/styles';
import { changedFile } from '../../changed-file.ts';
import { EXIT, UsageError } from '../../exit-code.ts';
import type { ChangedFlags } from '../../flags/changed.ts';
import type { DownloadFlags } from '../../flags/download.ts';
import type { CredentialFlags } from '../../flags/source.ts';
import { reportDownloads } from '../../follow-download.ts';
import { interruption } from '../../interruption.ts';
import { formatBytes, inform, plural, print, printOutcome, table, tell } from '../../output.ts';
import { isEmptyList, planDownload } from '../../plan-download.ts';
import { ProgressLine } from '../../progress-line.ts';
import { readAccess } from '../../read-access.ts';
import { withStandIns } from '../../read-source.ts';
import { withRoot } from '../../with-root.ts';
import type { QueueFlags } from './flags.ts';
import { queueWith, show, withQueue } from './follow.ts';

export async function enqueue(
  flags: QueueFlags & DownloadFlags & { chunkLength?: number; wait?: boolean },
): Promise<number> {
  const { shard: _shard, ...options } = await planDownload(withStandIns(flags));
  if (options.source?.info.file)
    throw new UsageError('Workers cannot be sent a file. Import it, or download from it with --shard.');
  if (isEmptyList(options.region)) return reportDownloads(flags, []);
  return queueWith(flags, (queue) => queue.enqueue(flags.store, { ...options, chunkLength: flags.chunkLength }));
}

export function worker(
  flags: QueueFlags & CredentialFlags & ChangedFlags & { concurrency?: number; drain?: boolean },
): Promise<number> {
  const credentials = readAccess(flags);
  const signal = interruption();
  const line = new ProgressLine();
  return withRoot(flags, { ifAbsent: 'create', planners: [stylePlanner()] }, async (root, bucket) => {
    const seen = new Map<string, QueuedDownload>();
    const warn = ({ message }: Error): void => tell(`warning: ${message}`);
    let publishing = Promise.resolve();
    const running = await startWorker({
      ...credentials,
      root,
      redis: flags.redis,
      name: flags.queue,
      concurrency: flags.concurrency,
      drain: flags.drain,
      onChanged: changedFile(flags, { keepsEarlier: true }),
      onProgress(download) {
        if (download.status === 'completed')
          publishing = publishing.then(() => bucket.publish(download.store)).catch(warn);
        seen.set(download.id, download);
        show(line, download);
      },
      onError: warn,
    });
    inform(`Taking tiles from the queue into ${flags.root}.`);
    if (signal.aborted) await running.close();
    signal.addEventListener('abort', running.close);
    await running.done.finally(() => line.end());
    await publishing;
    const unpublished = [...seen.values()].filter(({ status }) => status !== 'completed');
    for (const store of new Set(unpublished.map((download) => download.store))) await bucket.announce(store);
    const all = signal.aborted ? [...seen.values()] : await withQueue(flags, (queue) => queue.list());
    const downloads = all.filter(({ id }) => seen.has(id));
    printOutcome(flags, downloads, `Worked on ${plural(downloads.length, 'download')}.`);
    return signal.aborted
      ? EXIT.interrupted
      : downloads.every((download) => download.status === 'completed')
        ? EXIT.done
        : EXIT.failed;
  });
}

export function status(flags: QueueFlags & { retry?: string; remove?: string }): Promise<void> {
  return withQueue(flags, async (queue) => {
    if (flags.retry !== undefined) await queue.retry(flags.retry);
    if (flags.remove !== undefined) await queue.remove(flags.remove);
    const downloads = await Promise.all(
      (await queue.list()).map(async (download) => ({ ...download, failures: await queue.failures(download.id) })),
    );
    const rows = downloads.map((each) => [
      each.id,
      each.store,
      each.status,
      each.total,
      each.remaining,
      each.failed,
      formatBytes(each.bytes),
    ]);
    const errors = downloads.flatMap(({ id, failures: [first] }) => (first ? `\n${id}: ${first.message}` : []));
    print(
      flags,
      downloads,
      rows.length > 0
        ? table(['id', 'store', 'status', 'tiles', 'remaining', 'failed', 'size'], rows) + errors.join('')
        : 'Nothing is queued.',
    );
  });
}
