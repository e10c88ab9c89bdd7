import type { Download, DownloadProgress, Job } from '@fmtc/core';
import { downloads, root } from '../cache.ts';
import { byId, type Card, coalesced, notify, showCards } from '../dom.ts';
import { formatBytes, formatCount, formatDuration } from '../format.ts';

const running = new Map<string, Download>();
let jobs: Job[] = [];

function pace({ status, isThrottled, estimatedRemainingTime: left }: DownloadProgress): string {
  if (status === 'paused') return 'paused';
  if (status === 'waitingForNetwork') return 'waiting for the network';
  if (isThrottled) return 'the server asks to wait';
  return left === undefined ? 'starting' : `${formatDuration(left)} left`;
}

function cardFor(id: string): Card {
  const [download, job] = [running.get(id), jobs.find((each) => each.id === id)];
  const title = job?.name ?? (job?.kind === 'refresh' ? 'Refresh' : 'Download');
  if (download) {
    const { attempted, total, bytes, percentage } = download.progress;
    return {
      key: id,
      title,
      progress: percentage,
      detail: `${attempted.toLocaleString('en')} of ${formatCount(total, 'tile')} · ${formatBytes(bytes)} · ${pace(download.progress)}`,
      actions: [
        download.isPaused ? ['Resume', download.resume] : ['Pause', download.pause],
        ['Cancel', download.cancel],
      ],
    };
  }
  const { remaining = 0, total = 1, isResumable, error, status } = job ?? {};
  return {
    key: id,
    title,
    progress: 100 * (1 - remaining / total),
    detail: `${formatCount(remaining, 'tile')} left · ${isResumable ? (error?.message ?? status) : 'running in another tab'}`,
    actions: isResumable
      ? [
          ['Resume', () => downloads.resume(id)],
          ['Cancel', () => root.recovery.cancel(id)],
        ]
      : [],
  };
}

function render(): void {
  showCards(byId('jobs'), [...new Set([...jobs.map(({ id }) => id), ...running.keys()])].map(cardFor));
}

const reload = coalesced(async () => {
  jobs = await root.recovery.list();
  render();
});

async function follow(download: Download): Promise<void> {
  running.set(download.id, download);
  download.on('progress', render);
  render();
  try {
    const { status, total, failed, notModified } = await download.done;
    if (status === 'completed')
      notify(
        `${formatCount(total, 'tile')} ready for offline use${notModified > 0 ? `, ${notModified} of them unchanged` : ''}.`,
      );
    if (status === 'incomplete') notify(`${formatCount(failed, 'tile')} failed. Resume to try them again.`);
  } catch (error) {
    notify(error);
  }
  jobs = await root.recovery.list();
  running.delete(download.id);
  render();
}

export function setUpJobs(): void {
  downloads.onDownload(follow);
  root.recovery.watch(reload);
  // A tab that closes says nothing, so its job is noticed when this one is looked at again.
  addEventListener('focus', reload);
  reload();
}
