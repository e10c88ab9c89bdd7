import type { Option } from 'commander';
import { flag } from '../../flags/flag.ts';
import * as values from '../../flags/values.ts';

export interface LimitFlags {
  maxLength?: number;
  maxBytes?: number;
  maxUnused?: number;
}

export const limitFlags = (): Option[] => [
  flag('--max-length <n>', 'the most entries, or none', values.orNone(values.integer(0))),
  flag('--max-bytes <size>', 'the most bytes, such as 500MB, or none', values.orNone(values.size)),
  flag(
    '--max-unused <duration>',
    'how long an entry may go unused, such as 30d, or none',
    values.orNone(values.duration),
  ),
];
