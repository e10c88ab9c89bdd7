import type { CommandSpec } from '../../command-spec.ts';
import { changedFlag } from '../../flags/changed.ts';
import { downloadFlags } from '../../flags/download.ts';
import { flag } from '../../flags/flag.ts';
import { bucketFlags } from '../../flags/root.ts';
import { credentialFlags, EXAMPLE_URL } from '../../flags/source.ts';
import * as values from '../../flags/values.ts';
import { queueFlags, waitFlag } from './flags.ts';

export const enqueueCommand = (): CommandSpec => ({
  usage: 'enqueue',
  summary: 'Queue a download for workers on many machines; --rate-limit is for all of them together',
  flags: [
    ...queueFlags(),
    ...downloadFlags(),
    flag('--chunk-length <n>', 'tiles that a worker takes at a time (default: 1000)', values.integer(1)),
    waitFlag(),
  ],
  examples: [`enqueue --bbox 5.9,45.8,10.5,47.8 --zoom 0-14 ${EXAMPLE_URL} --redis redis://127.0.0.1 --rate-limit 200`],
  load: async () => (await import('./run.ts')).enqueue,
});

export const workerCommand = (): CommandSpec => ({
  usage: 'worker',
  summary: 'Download queued tiles into --root, with the credentials given here',
  flags: [
    ...queueFlags(),
    ...credentialFlags(),
    flag('--concurrency <n>', 'requests at once (default: as queued)', values.integer(1, 1024)),
    flag('--drain', 'exit once the queued downloads have ended'),
    changedFlag(),
    ...bucketFlags(),
  ],
  examples: ['worker --redis redis://127.0.0.1 --root s3://tiles/maps --param key=SECRET'],
  load: async () => (await import('./run.ts')).worker,
});

export const queueCommand = (): CommandSpec => ({
  usage: 'queue',
  summary: 'Show the progress of queued downloads',
  flags: [
    ...queueFlags(),
    flag('--retry <id>', 'queue its failed tiles again'),
    flag('--remove <id>', 'forget it, and keep its tiles'),
  ],
  load: async () => (await import('./run.ts')).status,
});
