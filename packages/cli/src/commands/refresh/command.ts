import type { CommandSpec } from '../../command-spec.ts';
import { areaFlags, shardFlag } from '../../flags/area.ts';
import { changedFlag } from '../../flags/changed.ts';
import { flag, group } from '../../flags/flag.ts';
import { projFlag } from '../../flags/grid.ts';
import { bucketFlags, storeFlag } from '../../flags/root.ts';
import { credentialFlags } from '../../flags/source.ts';
import { transferFlags } from '../../flags/transfer.ts';
import { queueNameFlag, waitFlag } from '../queue/flags.ts';

export const refreshCommand = (): CommandSpec => ({
  usage: 'refresh',
  summary: 'Update the saved regions, and revalidate expired tiles; with an area, only its tiles',
  flags: [
    storeFlag(),
    flag('--name <region>', 'only this saved region, by name or id'),
    flag('--source-id <id>', 'only the tiles of this source'),
    flag('--force', 'fresh tiles too, as with --tiles'),
    flag('--drop-missing', 'drop the held tiles that the server now says are empty or gone'),
    changedFlag(),
    shardFlag(),
    ...areaFlags({ isOptional: true }),
    projFlag(),
    ...group('For workers on many machines:', [
      flag('--redis <url>', 'queue the refresh there, and do not run it here'),
      queueNameFlag(),
      waitFlag(),
    ]),
    ...credentialFlags(),
    ...transferFlags(),
    ...bucketFlags(),
  ],
  examples: [
    'refresh --store alps',
    'refresh --store alps --name Zermatt --force',
    'refresh --tiles expired.txt --zoom 0-16 --changed purge.txt',
  ],
  load: async () => (await import('./run.ts')).refresh,
});
