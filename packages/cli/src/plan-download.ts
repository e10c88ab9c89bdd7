import { countDownload, type DownloadOptions, describeTarget, regionBounds } from '@fmtc/core';
import { UsageError } from './exit-code.ts';
import type { DownloadFlags } from './flags/download.ts';
import { plural, tell } from './output.ts';
import { readTransfer } from './read-source.ts';
import { readTarget } from './read-target.ts';

const MOST_WITHOUT_ASKING = 10_000_000;

/** The download that the flags describe, checked and announced. */
export async function planDownload(flags: DownloadFlags): Promise<DownloadOptions> {
  const options: DownloadOptions = {
    ...(await readTarget(flags)),
    ...readTransfer(flags),
    shard: flags.shard,
    name: flags.name,
    skipExistingTiles: flags.skipExisting,
    skipSeaTiles: flags.skipSea,
    allowAllMissing: flags.allowAllMissing,
  };
  const files = describeTarget(options).resources.length;
  const total = countDownload(options);
  const [west, south, east, north] = regionBounds(options.region).map((degrees) => Number(degrees.toFixed(5)));
  const what =
    files > 0 && !options.shard
      ? `${plural(total - files, 'tile')} and ${plural(files, 'other file')}`
      : plural(total, 'tile');
  tell(
    `${what} at zoom ${options.minZoom}-${options.maxZoom}, in the bounds ${west},${south},${east},${north} (west, south, east, north)`,
  );
  if (total > MOST_WITHOUT_ASKING && !flags.yes) {
    throw new UsageError(
      "That is more than 10 million tiles. If it is meant, and the server's terms allow it, add --yes.",
    );
  }
  return options;
}
