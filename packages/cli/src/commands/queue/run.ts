import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { type DownloadQueue, openQueue, type QueuedDownload, startWorker } from '@fmtc/queue-bullmq';
import { EXIT, UsageError } from '../../exit-code.ts';
import type { DownloadFlags } from '../../flags/download.ts';
import type { CredentialFlags } from '../../flags/source.ts';
import { reportDownloads } from '../../follow-download.ts';
import { interruption } from '../../interruption.ts';
import { formatBytes, formatCount, plural, print, table, tell } from '../../output.ts';
import { planDownload } from '../../plan-download.ts';
import { ProgressLine } from '../../progress-line.ts';
import { readAccess, withStandIns } from '../../read-source.ts';
import { withRoot } from '../../with-root.ts';
import type { QueueFlags } from './flags.ts';

const POLL_INTERVAL = 250;

async function withQueue<T>(flags: QueueFlags, act: (queue: DownloadQueue) => Promise<T>): Promise<T> {
  const queue = await openQueue({ redis: flags.redis, name: flags.queue });
  return act(queue).finally(() => queue.close());
}

function show(line: ProgressLine, { total, remaining, bytes, failed }: QueuedDownload): void {
  line.update(
    1 - remaining / total,
    () =>
      `${formatCount(total - remaining)}/${formatCount(total)}  ${formatBytes(bytes)}${failed > 0 ? `  ${formatCount(failed)} failed` : ''}`,
  );
}

async function wait(flags: QueueFlags, queue: DownloadQueue, id: string): Promise<number> {
  const [line, signal] = [new ProgressLine(), interruption()];
  // With Redis down there is no answer to wait for.
  const lost = once(signal, 'abort')
    .then(() => sleep(1000, undefined, { ref: false }))
    .then(() => Promise.reject(signal.reason));
  lost.catch(() => {});
  for (;;) {
    const download = await Promise.race([queue.get(id), lost]);
    if (!download) throw new UsageError(`The download ${id} was removed from the queue.`);
    if (download.status !== 'running' || signal.aborted) {
      line.end();
      if (download.status === 'failed')
        tell('error: a server has none of the tiles. Check the URL template, the zooms and the region.');
      if (download.status === 'incomplete')
        tell(`error: ${plural(download.failed, 'tile')} failed. Try them again with: fmtc queue --retry ${id}`);
      return reportDownloads(flags, [
        {
          counts: download,
          exitCode: download.status === 'completed' ? EXIT.done : signal.aborted ? EXIT.interrupted : EXIT.failed,
        },
      ]);
    }
    show(line, download);
    await sleep(POLL_INTERVAL);
  }
}

export async function enqueue(
  flags: QueueFlags & DownloadFlags & { chunkLength?: number; wait?: boolean },
): Promise<number> {
  const { shard: _shard, ...options } = await planDownload(withStandIns(flags));
  if (options.source?.info.file)
    throw new UsageError('Workers cannot be sent a file. Import it, or download from it with --shard.');
  return withQueue(flags, async (queue) => {
    const id = await queue.enqueue(flags.store, { ...options, chunkLength: flags.chunkLength });
    if (flags.wait) return wait(flags, queue, id);
    print(flags, await queue.get(id), `Queued as ${id}. Each "fmtc worker" writes to its own --root.`);
    return EXIT.done;
  });
}

export function worker(
  flags: QueueFlags & CredentialFlags & { concurrency?: number; drain?: boolean },
): Promise<number> {
  const [credentials, signal, line] = [readAccess(flags), interruption(), new ProgressLine()];
  return withRoot(flags, { creates: true }, async (root, tellAddresses) => {
    const seen = new Map<string, QueuedDownload>();
    const running = await startWorker({
      ...credentials,
      root,
      redis: flags.redis,
      name: flags.queue,
      concurrency: flags.concurrency,
      drain: flags.drain,
      onProgress(download) {
        seen.set(download.id, download);
        show(line, download);
      },
      onError: ({ message }) => tell(`warning: ${message}`),
    });
    tell(`Taking tiles from the queue into ${flags.root}.`);
    if (signal.aborted) await running.close();
    signal.addEventListener('abort', running.close);
    await running.done.finally(() => line.end());
    for (const store of new Set(Array.from(seen.values(), (download) => download.store))) await tellAddresses(store);
    const all = signal.aborted ? [...seen.values()] : await withQueue(flags, (queue) => queue.list());
    const downloads = all.filter(({ id }) => seen.has(id));
    print(flags, downloads, `Worked on ${plural(downloads.length, 'download')}.`);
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
