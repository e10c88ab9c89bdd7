import type { CommandSpec } from '../../command-spec.ts';
import { areaFlags } from '../../flags/area.ts';
import { flag } from '../../flags/flag.ts';
import { projFlag } from '../../flags/grid.ts';
import { storeFlag } from '../../flags/root.ts';

export const removeCommand = (): CommandSpec => ({
  usage: 'remove',
  summary: 'Remove the tiles of an area from a store, even where a saved region needs them',
  flags: [...areaFlags(), storeFlag(), flag('--source-id <id>', 'only this source (default: all)'), projFlag()],
  examples: ['remove --bbox 7.7,45.9,7.8,46.1 --zoom 15-18 --store alps', 'remove --tiles expired.txt --zoom 14-18'],
  load: async () => (await import('./run.ts')).remove,
});
