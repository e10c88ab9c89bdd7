import { countDownload, type DownloadOptions, describeTarget, FmtcError, type Root, type Store } from '@fmtc/core';
import { jobIdOf, preloadClient } from '@fmtc/core/internal';
import { EXIT } from '../../exit-code.ts';
import type { DownloadFlags } from '../../flags/download.ts';
import { type Followed, reportDownloads } from '../../follow-download.ts';
import { interruption } from '../../interruption.ts';
import { formatBytes, inform } from '../../output.ts';
import { hashOf, type OwnJob, runOwnJob } from '../../own-job.ts';
import { isEmptyList, planDownload } from '../../plan-download.ts';
import { tellOfSimilar } from '../../similar-sources.ts';
import { withRoot } from '../../with-root.ts';
import { downloadToFile } from './to-file.ts';

/** Bytes. Few maps average more. */
const LARGE_TILE = 50_000;

/**
 * A style may name other tiles from one night to the next, and `--skip-existing` asks for other work. The job is then
 * another, of the same family.
 */
function jobOf(store: string, options: DownloadOptions): Pick<OwnJob, 'id' | 'family'> {
  const { name, updates, shard, skipExistingTiles } = options;
  const target = describeTarget(options);
  if (shard) return { id: `${hashOf([store, name, target], 8)}-${shard.index}-of-${shard.count}` };
  const { region, minZoom, maxZoom, layers, resources } = target;
  const sources = layers.flatMap(({ source, document, isPlanned }) =>
    isPlanned ? [] : [source.id, document?.url ?? source.urls],
  );
  const files = resources.flatMap(({ url, recipe, isPlanned }) => (isPlanned ? [] : [url, recipe]));
  const family = hashOf([store, name, updates, region, minZoom, maxZoom, sources, files], 10);
  return { id: family + hashOf([jobIdOf(store, options, name), skipExistingTiles], 4), family };
}

/** Publishing styles costs a bucket requests, which a download of tiles alone can spare. */
function mayChangeStyles(options: DownloadOptions): boolean {
  return options.updates !== undefined || describeTarget(options).resources.length > 0;
}

/** Samples are taken only if the disk could not hold the tiles were they all large. */
async function assertRoom(root: Root, store: Store, { shard, ...options }: DownloadOptions): Promise<void> {
  const free = (await root.freeSpace()) ?? Infinity;
  const parts = shard?.count ?? 1;
  if (countDownload(options) * LARGE_TILE <= free * parts) return;
  const { bytes } = await store.estimate(options);
  inform(`It will take about ${formatBytes(bytes / parts)}, and ${formatBytes(free)} are free.`);
  if (bytes / parts > free)
    throw new FmtcError(
      'NOT_ENOUGH_SPACE',
      'There is not enough disk space. Make room, choose fewer zooms, or add --yes to try all the same.',
    );
}

export async function download(flags: DownloadFlags & { out?: string }): Promise<number> {
  const options = await planDownload(flags);
  const signal = interruption();
  const fetchInto = async (root: Root, given: DownloadOptions, howToGoOn?: string): Promise<Followed> => {
    // It loads while the storage's thread starts.
    preloadClient();
    const store = await root.createStore(flags.store);
    await tellOfSimilar(store, given);
    if (!flags.yes) await assertRoom(root, store, given);
    const start: OwnJob['start'] = (jobId) => store.download({ ...given, signal, jobId });
    return runOwnJob(root, { ...jobOf(flags.store, given), start, signal, howToGoOn });
  };
  if (flags.out !== undefined) return downloadToFile(flags, flags.out, options, fetchInto);
  if (isEmptyList(options.region)) return reportDownloads(flags, []);
  return withRoot(flags, { ifAbsent: 'create' }, async (root, bucket) => {
    const followed = await fetchInto(root, options);
    if (followed.exitCode === EXIT.done && mayChangeStyles(options)) await bucket.publish(flags.store);
    else await bucket.announce(flags.store).catch(() => {});
    return reportDownloads(flags, [followed]);
  });
}
