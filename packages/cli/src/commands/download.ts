import type { DownloadFlags } from '../flags.ts';
import { followDownload, reportDownloads } from '../follow-download.ts';
import { interruption } from '../interruption.ts';
import { planDownload } from '../plan-download.ts';
import { withRoot } from '../with-root.ts';

export async function download(flags: DownloadFlags): Promise<number> {
  const options = await planDownload(flags);
  const signal = interruption();
  return withRoot(flags.root, { creates: true }, async (root) => {
    const store = await root.createStore(flags.store);
    return reportDownloads(flags, [await followDownload(root, store.download({ ...options, signal }))]);
  });
}
