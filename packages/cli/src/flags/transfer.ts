import type { Option } from 'commander';
import { flag, group } from './flag.ts';
import * as values from './values.ts';

export interface TransferFlags {
  concurrency?: number | 'auto';
  rateLimit?: number;
  retries?: number;
  timeout?: number;
  maxBufferLength?: number;
  maxTileBytes?: number;
}

export const transferFlags = (): Option[] =>
  group('Transfer:', [
    flag('--concurrency <n>', 'requests at once, or auto (default: 5)', (text) =>
      text === 'auto' ? text : values.integer(1, 1024)(text),
    ),
    flag('--rate-limit <n>', 'the most requests a second', values.positive),
    flag('--retries <n>', 'further tries for a tile (default: 4)', values.integer(0, 100)),
    flag('--timeout <duration>', 'for one request (default: 30s)', values.duration),
    flag('--max-buffer-length <n>', 'tiles held in memory between writes (default: 200)', values.integer(0, 100_000)),
    flag('--max-tile-bytes <size>', 'the largest tile (default: 32MiB)', values.size),
  ]);
