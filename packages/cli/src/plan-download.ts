import { type DownloadOptions, type DownloadTarget, memoryBackend, openRoot, regionBounds } from '@fmtc/core';
import { UsageError } from './exit-code.ts';
import type { AreaFlags, DownloadFlags, SourceFlags } from './flags.ts';
import { plural, tell } from './output.ts';
import { readArea } from './read-area.ts';
import { readSource, readTransfer } from './read-source.ts';

const MOST_WITHOUT_ASKING = 10_000_000;

export async function readTarget(flags: AreaFlags & SourceFlags): Promise<DownloadTarget> {
  return { ...(await readArea(flags)), source: await readSource(flags) };
}

/** Has the engine check a download and count its tiles, with no request and before any file is made. */
async function rehearse(store: string, options: DownloadOptions): Promise<number> {
  const root = await openRoot({ backend: memoryBackend() });
  try {
    return root.store(store).download({ ...options, signal: AbortSignal.abort() }).progress.total;
  } finally {
    await root.close();
  }
}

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
  const total = await rehearse(flags.store, options);
  const [west, south, east, north] = regionBounds(options.region).map((degrees) => Number(degrees.toFixed(5)));
  tell(
    `${plural(total, 'tile')} at zoom ${options.minZoom}-${options.maxZoom}, in the bounds ${west},${south},${east},${north} (west, south, east, north)`,
  );
  if (total > MOST_WITHOUT_ASKING && !flags.yes) {
    throw new UsageError(
      "That is more than 10 million tiles. If it is meant, and the server's terms allow it, add --yes.",
    );
  }
  return options;
}
