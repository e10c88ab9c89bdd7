import { readFile } from 'node:fs/promises';
import { type Area, circle, multi, parseRegion, type Region, rectangle, regionFromGeoJson } from '@fmtc/core';
import { UsageError } from './exit-code.ts';
import type { AreaFlags } from './flags.ts';

async function readRegionFile(path: string, buffer: number | undefined): Promise<Region> {
  const json = JSON.parse(await readFile(path, 'utf8'));
  return /^[a-z]/.test(json.type) ? parseRegion(json) : regionFromGeoJson(json, { buffer });
}

export async function readArea(flags: AreaFlags): Promise<Area> {
  if (flags.buffer !== undefined && !flags.region) throw new UsageError('--buffer goes with --region.');
  const regions: Region[] = [
    ...(flags.bbox ?? []).map(rectangle),
    ...(flags.circle ?? []).map(({ center, radius }) => circle(center, radius)),
  ];
  for (const path of flags.region ?? []) {
    regions.push(
      await readRegionFile(path, flags.buffer).catch((error: Error) => {
        throw new UsageError(`${path}: ${error.message.replace('give a buffer', 'give --buffer')}`);
      }),
    );
  }
  const [first] = regions;
  if (!first) throw new UsageError('Name an area with --bbox, --circle or --region.');
  return { region: regions.length === 1 ? first : multi(regions), ...flags.zoom };
}
