import type { CommandSpec } from '../../command-spec.ts';
import { flag } from '../../flags/flag.ts';

export const regionsCommand = (): CommandSpec => ({
  usage: 'regions',
  summary: 'List the saved regions, or rename or delete one',
  flags: [flag('--store <name>', 'only this store (default: all)')],
  examples: ['regions', 'regions delete Zermatt --store alps'],
  load: async () => (await import('./run.ts')).list,
  commands: [
    {
      usage: 'rename <region> <new-name>',
      summary: 'Rename a saved region',
      load: async () => (await import('./run.ts')).rename,
    },
    {
      usage: 'delete <region>',
      summary: 'Free the tiles that no other saved region needs',
      load: async () => (await import('./run.ts')).remove,
    },
  ],
});
