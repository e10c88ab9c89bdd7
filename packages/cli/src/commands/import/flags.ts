import type { Option } from 'commander';
import { flag } from '../../flags/flag.ts';
import type { RootFlags } from '../../flags/root.ts';
import { storesFlag } from '../../flags/root.ts';

export interface ImportFlags extends RootFlags {
  store?: string[];
  as?: string;
  onConflict?: 'skip' | 'replace' | 'rename' | 'merge';
}

export const importFlags = (): Option[] => [
  storesFlag(),
  flag('--as <name>', 'a new name for the one store'),
  flag('--on-conflict <action>', 'if a store of that name exists (default: rename)').choices([
    'skip',
    'replace',
    'rename',
    'merge',
  ]),
];
