import type { Option } from 'commander';
import { flag } from './flag.ts';

export interface ChangedFlags {
  changed?: string;
}

export const changedFlag = (): Option =>
  flag('--changed <file>', "list the tiles whose bytes changed there, as z/x/y, for a CDN's purge");
