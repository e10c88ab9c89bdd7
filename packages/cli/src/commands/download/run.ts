import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { countDownload, type DownloadOptions, describeTarget, FmtcError, type Root, type Store } from '@fmtc/core';
import { codeOf } from '../../exit-code.ts';
import type { DownloadFlags } from '../../flags/download.ts';
import { followDownload, reportDownloads } from '../../follow-download.ts';
import { interruption } from '../../interruption.ts';
import { formatBytes, tell } from '../../output.ts';
import { planDownload } from '../../plan-download.ts';
import { tellOfSimilar } from '../../similar-sources.ts';
import { withRoot } from '../../with-root.ts';

/** Somewhat longer than a lease. */
const LEASE_PATIENCE = 45_000;
const LEASE_POLL_INTERVAL = 2000;
/** Bytes. Few maps average more. */
const LARGE_TILE = 50_000;

/** The same shard of the same download is the same job, so starting it again goes on from its checkpoint. */
function shardJobId(store: string, options: DownloadOptions): string | undefined {
  const hash = (): string =>
    createHash('sha256')
      .update(JSON.stringify([store, options.name, describeTarget(options)]))
      .digest('hex');
  return options.shard && `${hash().slice(0, 8)}-${options.shard.index}-of-${options.shard.count}`;
}

/** Samples are taken only if the disk could not hold the tiles were they all large. */
async function assertRoom(root: Root, store: Store, { shard, ...options }: DownloadOptions): Promise<void> {
  const [free = Infinity, parts] = [await root.freeSpace(), shard?.count ?? 1];
  if (countDownload(options) * LARGE_TILE <= free * parts) return;
  const { bytes } = await store.estimate(options);
  tell(`It will take about ${formatBytes(bytes / parts)}, and ${formatBytes(free)} are free.`);
  if (bytes / parts > free)
    throw new FmtcError(
      'NOT_ENOUGH_SPACE',
      'There is not enough disk space. Make room, choose fewer zooms, or add --yes to try all the same.',
    );
}

export async function download(flags: DownloadFlags): Promise<number> {
  const options = await planDownload(flags);
  const [signal, jobId] = [interruption(), shardJobId(flags.store, options)];
  return withRoot(flags, { creates: true }, async (root, tellAddresses) => {
    const store = await root.createStore(flags.store);
    await tellOfSimilar(store, options);
    if (!flags.yes) await assertRoom(root, store, options);
    for (let waited = 0; ; waited += LEASE_POLL_INTERVAL) {
      try {
        const followed = await followDownload(root, store.download({ ...options, signal, jobId }));
        await tellAddresses(flags.store).catch(() => {});
        return reportDownloads(flags, [followed]);
      } catch (error) {
        if (codeOf(error) !== 'JOB_RUNNING' || waited > LEASE_PATIENCE) throw error;
        if (waited === 0)
          tell('This shard is running, or was on a machine that has gone. Waiting for its lease to end.');
        await sleep(LEASE_POLL_INTERVAL, undefined, { signal });
      }
    }
  });
}
