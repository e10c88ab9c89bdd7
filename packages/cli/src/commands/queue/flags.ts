import type { Option } from 'commander';
import { flag } from '../../flags/flag.ts';
import type { RootFlags } from '../../flags/root.ts';

export interface QueueFlags extends RootFlags {
  redis: string;
  queue?: string;
}

export const queueFlags = (): Option[] => [
  flag('--redis <url>', 'such as redis://127.0.0.1:6379').env('FMTC_REDIS_URL').makeOptionMandatory(),
  queueNameFlag(),
];

export const queueNameFlag = (): Option => flag('--queue <name>', 'the name of the queue (default: fmtc)');

export const waitFlag = (): Option => flag('--wait', 'show the progress of all workers until it ends');
