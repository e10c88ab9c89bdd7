import type { Option } from 'commander';
import type { AreaFlags, ShardFlags } from './area.ts';
import { areaFlags } from './area.ts';
import { flag } from './flag.ts';
import type { StoreFlags } from './root.ts';
import { storeFlag } from './root.ts';
import type { SourceFlags } from './source.ts';
import { sourceFlags, styleFlags } from './source.ts';
import type { TransferFlags } from './transfer.ts';
import { transferFlags } from './transfer.ts';

export type TargetFlags = StoreFlags & AreaFlags & SourceFlags;

export interface DownloadFlags extends StoreFlags, AreaFlags, SourceFlags, TransferFlags, ShardFlags {
  name?: string;
  update?: string;
  skipExisting?: boolean;
  skipSea?: boolean;
  allowAllMissing?: boolean;
  yes?: boolean;
}

export const downloadFlags = (): Option[] => [
  ...areaFlags(),
  ...sourceFlags(),
  ...styleFlags(),
  ...transferFlags(),
  storeFlag(),
  flag('--name <region>', 'the name of the saved region'),
  flag('--update <region>', 'give a saved region this area and these zooms; fetches only the difference'),
  flag('--skip-existing', 'do not fetch what the store holds'),
  flag('--skip-sea', 'do not store open sea; the map has holes there'),
  flag('--allow-all-missing', 'accept that the server has none of the tiles'),
  flag('--yes', 'go ahead with more than 10 million tiles, or with too little disk space'),
];
