import type { CommandSpec } from '../../command-spec.ts';
import { areaFlags } from '../../flags/area.ts';
import { flag } from '../../flags/flag.ts';
import { storeFlag } from '../../flags/root.ts';
import { EXAMPLE_URL, sourceFlags, styleFlags } from '../../flags/source.ts';
import { transferFlags } from '../../flags/transfer.ts';
import * as values from '../../flags/values.ts';

export const estimateCommand = (): CommandSpec => ({
  usage: 'estimate',
  summary: 'Say how big a download would be, from a sample of its tiles',
  flags: [
    ...areaFlags(),
    ...sourceFlags(),
    ...styleFlags(),
    ...transferFlags(),
    storeFlag(),
    flag('--skip-existing', 'leave out what the store holds'),
    flag('--max-requests <n>', 'the most requests to make (default: 200)', values.integer(1, 10_000)),
  ],
  examples: [`estimate --bbox 5.9,45.8,10.5,47.8 --zoom 0-14 ${EXAMPLE_URL}`],
  load: async () => (await import('./run.ts')).estimate,
});
