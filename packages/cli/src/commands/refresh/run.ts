import type { StoreFlags } from '../../flags/root.ts';
import type { SourceFlags } from '../../flags/source.ts';
import type { TransferFlags } from '../../flags/transfer.ts';
import { followDownload, reportDownloads } from '../../follow-download.ts';
import { interruption } from '../../interruption.ts';
import { readAccess, readTransfer, reopenFiles } from '../../read-source.ts';
import { withRoot } from '../../with-root.ts';

export function refresh(
  flags: StoreFlags & SourceFlags & TransferFlags & { name?: string; force?: boolean },
): Promise<number> {
  const options = { ...readAccess(flags), ...readTransfer(flags), force: flags.force, signal: interruption() };
  return withRoot(flags, {}, async (root) => {
    const store = root.store(flags.store);
    // A file that has gone leaves its source to be reported by the refresh itself.
    const all = await store.sources();
    const sources = (await Promise.all(all.map((source) => reopenFiles([source], all, flags).catch(() => [])))).flat();
    const download =
      flags.name === undefined
        ? store.refresh({ ...options, sources })
        : store.regions.refresh(flags.name, { ...options, sources });
    return reportDownloads(flags, [await followDownload(root, download)]);
  });
}
