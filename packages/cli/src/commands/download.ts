import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { type DownloadOptions, describeTarget } from '@fmtc/core';
import { codeOf } from '../exit-code.ts';
import type { DownloadFlags } from '../flags.ts';
import { followDownload, reportDownloads } from '../follow-download.ts';
import { interruption } from '../interruption.ts';
import { tell } from '../output.ts';
import { planDownload } from '../plan-download.ts';
import { tellAddresses, withRoot } from '../with-root.ts';

/** Somewhat longer than a lease. */
const LEASE_PATIENCE = 45_000;
const LEASE_POLL_INTERVAL = 2000;

/** The same shard of the same download is the same job, so starting it again goes on from its checkpoint. */
function shardJobId(store: string, options: DownloadOptions): string | undefined {
  const hash = (): string =>
    createHash('sha256')
      .update(JSON.stringify([store, options.name, describeTarget(options)]))
      .digest('hex');
  return options.shard && `${hash().slice(0, 8)}-${options.shard.index}-of-${options.shard.count}`;
}

export async function download(flags: DownloadFlags): Promise<number> {
  const options = await planDownload(flags);
  const [signal, jobId] = [interruption(), shardJobId(flags.store, options)];
  return withRoot(flags, { creates: true }, async (root) => {
    const store = await root.createStore(flags.store);
    for (let waited = 0; ; waited += LEASE_POLL_INTERVAL) {
      try {
        const followed = await followDownload(root, store.download({ ...options, signal, jobId }));
        await tellAddresses(root, flags.store).catch(() => {});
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
