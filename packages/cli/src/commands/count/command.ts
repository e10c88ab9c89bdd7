import type { CommandSpec } from '../../command-spec.ts';
import { areaFlags, shardFlag } from '../../flags/area.ts';
import { flag } from '../../flags/flag.ts';
import { gridFlags } from '../../flags/grid.ts';

export const countCommand = (): CommandSpec => ({
  usage: 'count',
  summary: 'Count the tiles of an area',
  flags: [...areaFlags(), ...gridFlags(), shardFlag(), flag('--list', 'print z/x/y, one a line')],
  examples: ['count --circle 7.75,46.02,5km --zoom 0-15', 'count --region walk.gpx --buffer 500m --zoom 10-16 --list'],
  load: async () => (await import('./run.ts')).count,
});
