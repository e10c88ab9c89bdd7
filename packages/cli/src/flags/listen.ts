import type { Option } from 'commander';
import { flag } from './flag.ts';
import * as values from './values.ts';

export interface ListenFlags {
  port: number;
  host: string;
}

export const listenFlags = (port: number): Option[] => [
  flag('--port <n>', 'the port; 0 takes any free one', values.integer(0, 65_535)).default(port),
  flag('--host <host>', 'the address to listen on').default('127.0.0.1'),
];
