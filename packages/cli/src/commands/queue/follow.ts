import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { type DownloadQueue, openQueue, type QueuedDownload } from '@fmtc/queue-bullmq';
import { EXIT, UsageError } from '../../exit-code.ts';
import { reportDownloads } from '../../follow-download.ts';
import { interruption } from '../../interruption.ts';
import { formatBytes, formatCount, plural, printOutcome, tell } from '../../output.ts';
import { ProgressLine } from '../../progress-line.ts';
import type { QueueFlags } from './flags.ts';

const POLL_INTERVAL = 250;

export async function withQueue<T>(flags: QueueFlags, act: (queue: DownloadQueue) => Promise<T>): Promise<T> {
  const queue = await openQueue({ redis: flags.redis, name: flags.queue });
  return act(queue).finally(() => queue.close());
}

export function show(line: ProgressLine, { total, remaining, bytes, failed }: QueuedDownload): void {
  line.update(
    total > 0 ? 1 - remaining / total : 1,
    () =>
      `${formatCount(total - remaining)}/${formatCount(total)}  ${formatBytes(bytes)}${failed > 0 ? `  ${formatCount(failed)} failed` : ''}`,
  );
}

async function wait(flags: QueueFlags, queue: DownloadQueue, id: string): Promise<number> {
  const line = new ProgressLine();
  const signal = interruption();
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

/** Queues what `add` makes, and with `--wait` follows it to its end. */
export function queueWith(
  flags: QueueFlags & { wait?: boolean },
  add: (queue: DownloadQueue) => Promise<string>,
): Promise<number> {
  return withQueue(flags, async (queue) => {
    const id = await add(queue);
    if (flags.wait) return wait(flags, queue, id);
    printOutcome(flags, await queue.get(id), `Queued as ${id}. Each "fmtc worker" writes to its own --root.`);
    return EXIT.done;
  });
}
