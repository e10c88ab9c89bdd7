import type { CommandSpec } from '../../command-spec.ts';
import { flag } from '../../flags/flag.ts';
import { storesFlag } from '../../flags/root.ts';

export const exportCommand = (): CommandSpec => ({
  usage: 'export <file>',
  summary: 'Write stores to .fmtc, or one store to .mbtiles, .pmtiles or a folder',
  flags: [storesFlag(), flag('--source-id <id>', 'which source, where the store has several and the format holds one')],
  examples: ['export everything.fmtc', 'export alps.pmtiles --store alps'],
  load: async () => (await import('./run.ts')).exportFile,
});
