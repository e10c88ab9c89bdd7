import type { CommandSpec } from '../../command-spec.ts';
import { flag } from '../../flags/flag.ts';
import { bucketFlags, storeFlag } from '../../flags/root.ts';
import { credentialFlags } from '../../flags/source.ts';
import { transferFlags } from '../../flags/transfer.ts';

export const refreshCommand = (): CommandSpec => ({
  usage: 'refresh',
  summary: "Revalidate a store's expired tiles",
  flags: [
    storeFlag(),
    flag('--name <region>', 'only this saved region, by name or id'),
    flag('--force', 'fresh tiles too'),
    ...credentialFlags(),
    ...transferFlags(),
    ...bucketFlags(),
  ],
  examples: ['refresh --store alps', 'refresh --store alps --name Zermatt --force'],
  load: async () => (await import('./run.ts')).refresh,
});
