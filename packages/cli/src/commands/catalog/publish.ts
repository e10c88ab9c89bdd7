import { publishCatalog } from '@fmtc/core';
import type { RootFlags } from '../../flags/root.ts';
import { formatBytes, plural, printOutcome, table, tell } from '../../output.ts';
import { withProgress } from '../../progress-line.ts';
import { withRoot } from '../../with-root.ts';

interface Flags extends RootFlags {
  store?: string[];
  name?: string[];
  withdraw?: string[];
  notSecret?: string[];
  prune?: number;
}

export async function publish(flags: Flags, place: string): Promise<void> {
  const destination = place.includes('://') ? await (await import('../../s3-root.ts')).s3DestinationFor(place) : place;
  await withRoot(flags, { ifAbsent: flags.withdraw ? 'readAsEmpty' : 'refuse' }, async (root) => {
    const { withdraw, notSecret } = flags;
    const choice = { stores: flags.store, regions: flags.name, withdraw, notSecret, pruneAfter: flags.prune };
    const result = await withProgress((progress) => publishCatalog(root, destination, { ...choice, ...progress }));
    const { regions, withdrawn, written, removed, warnings } = result;
    for (const warning of warnings) tell(`warning: ${warning}`);
    const rows = regions.map(({ name, change, total, size }) => [name, change, total, formatBytes(size)]);
    const lines = [
      table(['region', 'change', 'tiles', 'size'], rows),
      ...withdrawn.map((name) => `${name} is no longer listed.`),
      `Wrote ${plural(written.files, 'file')} (${formatBytes(written.bytes)}).`,
      ...(removed.files > 0 ? [`Removed ${plural(removed.files, 'file')} (${formatBytes(removed.bytes)}).`] : []),
      `The catalog is ${place.replace(/\/+$/, '')}/catalog.json`,
    ];
    printOutcome(flags, result, lines.join('\n'));
  });
}
