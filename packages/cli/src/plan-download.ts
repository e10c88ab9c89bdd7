import { countDownload, type DownloadOptions, describeTarget, type Region, regionBounds } from '@fmtc/core';
import { UsageError } from './exit-code.ts';
import type { DownloadFlags } from './flags/download.ts';
import { inform, plural } from './output.ts';
import { readTransfer } from './read-source.ts';
import { readTarget } from './read-target.ts';

const MOST_WITHOUT_ASKING = 10_000_000;

/** As on a night when nothing has changed, which is no mistake. */
export function isEmptyList(region: Region): boolean {
  return region.type === 'tiles' && region.rows.length === 0;
}

/** The download that the flags describe, checked and announced. */
export async function planDownload(flags: DownloadFlags): Promise<DownloadOptions> {
  const options: DownloadOptions = {
    ...(await readTarget(flags)),
    ...readTransfer(flags),
    shard: flags.shard,
    name: flags.name,
    updates: flags.update,
    skipExistingTiles: flags.skipExisting,
    skipSeaTiles: flags.skipSea,
    allowAllMissing: flags.allowAllMissing,
  };
  const files = describeTarget(options).resources.length;
  const total = countDownload(options);
  if (isEmptyList(options.region)) return options;
  const [west, south, east, north] = regionBounds(options.region).map((degrees) => Number(degrees.toFixed(5)));
  const what =
    files > 0 && !options.shard
      ? `${plural(total - files, 'tile')} and ${plural(files, 'other file')}`
      : plural(total, 'tile');
  inform(
    `${what} at zoom ${options.minZoom}-${options.maxZoom}, in the bounds ${west},${south},${east},${north} (west, south, east, north)`,
  );
  if (total > MOST_WITHOUT_ASKING && !flags.yes) {
    throw new UsageError(
      "That is more than 10 million tiles. If it is meant, and the server's terms allow it, add --yes.",
    );
  }
  return options;
}
