import type { CommandSpec } from '../../command-spec.ts';
import { shardFlag } from '../../flags/area.ts';
import { downloadFlags } from '../../flags/download.ts';
import { flag } from '../../flags/flag.ts';
import { bucketFlags } from '../../flags/root.ts';
import { EXAMPLE_URL, notSecretFlag } from '../../flags/source.ts';

export const downloadCommand = (): CommandSpec => ({
  usage: 'download',
  summary: 'Download an area into a store',
  flags: [
    ...downloadFlags(),
    shardFlag(),
    flag('--out <file>', 'write the area to a tile file or a .fmtc archive, and keep no store'),
    notSecretFlag(),
    ...bucketFlags(),
  ],
  examples: [
    `download --bbox 5.9,45.8,10.5,47.8 --zoom 0-10 ${EXAMPLE_URL} --store alps`,
    "download --circle 7.75,46.02,5km --zoom 0-15 --url 'https://tiles.example/{z}/{x}/{y}.png?key={key}' --param key=SECRET",
  ],
  load: async () => (await import('./run.ts')).download,
});
