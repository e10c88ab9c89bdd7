import type { Option } from 'commander';
import { flag, group } from './flag.ts';
import * as values from './values.ts';

export interface RootFlags {
  root: string;
  /** True if `--root` is on the command line. */
  isRootGiven?: boolean;
  json?: boolean;
  publicUrl?: string;
  cacheControl?: string;
}

export const bucketFlags = (): Option[] =>
  group('For an s3:// root:', [
    flag('--public-url <url>', 'where a CDN serves the prefix, for TileJSON; remembered'),
    flag('--cache-control <value>', "each tile's Cache-Control; remembered (default: public, max-age=86400)"),
  ]);

export interface StoreFlags extends RootFlags {
  store: string;
}

export const storeFlag = (): Option => flag('--store <name>', 'the store').default('default');

export const storesFlag = (): Option =>
  flag('--store <name>', 'only this store (repeatable; default: all)', values.each(String));
