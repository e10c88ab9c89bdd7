import type { TargetFlags } from '../../flags/download.ts';
import type { TransferFlags } from '../../flags/transfer.ts';
import { interruption } from '../../interruption.ts';
import { formatBytes, formatDuration, plural, print, table, tell } from '../../output.ts';
import { readTransfer } from '../../read-source.ts';
import { readTarget } from '../../read-target.ts';
import { freeSpaceAt, withRoot } from '../../with-root.ts';

export async function estimate(
  flags: TargetFlags & TransferFlags & { skipExisting?: boolean; maxRequests?: number },
): Promise<void> {
  const options = {
    ...(await readTarget(flags)),
    ...readTransfer(flags),
    skipExistingTiles: flags.skipExisting,
    maxRequests: flags.maxRequests,
  };
  return withRoot(flags, { ifAbsent: 'readAsEmpty' }, async (root) => {
    const {
      tiles,
      bytes,
      bytesLow,
      bytesHigh,
      byZoom,
      time,
      freeSpace = freeSpaceAt(flags.root),
    } = await root.store(flags.store).estimate({ ...options, signal: interruption() });
    const rows = Object.entries(byZoom).map(([zoom, each]) => [zoom, each.tiles, formatBytes(each.bytes)]);
    const summary = `${plural(tiles, 'tile')}: about ${formatBytes(bytes)} (${formatBytes(bytesLow)} to ${formatBytes(bytesHigh)}), in about ${formatDuration(time)}.`;
    print(flags, { tiles, bytes, bytesLow, bytesHigh }, `${table(['zoom', 'tiles', 'size'], rows)}\n${summary}`);
    if (freeSpace !== undefined)
      tell(`${bytesHigh > freeSpace ? 'warning: it may not fit: ' : ''}${formatBytes(freeSpace)} are free.`);
  });
}
