import type { Option } from 'commander';
import type { CommandSpec } from '../../command-spec.ts';
import { changedFlag } from '../../flags/changed.ts';
import { flag } from '../../flags/flag.ts';
import { bucketFlags } from '../../flags/root.ts';
import { credentialFlags } from '../../flags/source.ts';
import { transferFlags } from '../../flags/transfer.ts';

const jobStoreFlag = (): Option => flag('--store <name>', 'only a job of this store (default: of any)');

export const jobsCommand = (): CommandSpec => ({
  usage: 'jobs',
  summary: 'List the downloads that have not completed',
  load: async () => (await import('./run.ts')).jobs,
});

export const resumeCommand = (): CommandSpec => ({
  usage: 'resume [id]',
  summary: 'Go on with a job, or with every job that has stopped',
  flags: [jobStoreFlag(), ...credentialFlags(), ...transferFlags(), changedFlag(), ...bucketFlags()],
  examples: ['resume', 'resume 3f9a1c2b7d4e --param key=SECRET', 'resume --param key@tiles.example=SECRET'],
  load: async () => (await import('./run.ts')).resume,
});

export const cancelCommand = (): CommandSpec => ({
  usage: 'cancel <id>',
  summary: 'Drop a job',
  flags: [jobStoreFlag(), flag('--discard', 'also free the tiles that only this job has brought')],
  load: async () => (await import('./run.ts')).cancel,
});
