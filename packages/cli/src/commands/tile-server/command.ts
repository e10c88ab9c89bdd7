import type { CommandSpec } from '../../command-spec.ts';
import { flag } from '../../flags/flag.ts';
import { listenFlags } from '../../flags/listen.ts';
import * as values from '../../flags/values.ts';

export const tileServerCommand = (): CommandSpec => ({
  usage: 'tile-server',
  summary: 'Run a tile server with Natural Earth data, to try things against',
  flags: [...listenFlags(7070), flag('--delay <ms>', 'wait before each answer', values.duration)],
  examples: ['tile-server --delay 50'],
  load: async () => (await import('./run.ts')).tileServer,
});
