import { openAsBlob } from 'node:fs';
import { readFile, stat } from 'node:fs/promises';
import { type Area, circle, multi, type Region, rectangle } from '@fmtc/core';
import { UsageError } from './exit-code.ts';
import type { AreaFlags } from './flags/area.ts';

async function readRegionFile(path: string, { buffer, polylinePrecision }: AreaFlags): Promise<Region> {
  const { readRegion } = await import('@fmtc/formats');
  const stats = await stat(path).catch(() => undefined);
  if (!stats || stats.isDirectory()) throw new Error('there is no such file.');
  // As a Blob, a file that is too large is refused unread. A pipe has no size, and must be read.
  return readRegion(stats.isFile() ? await openAsBlob(path) : await readFile(path), { buffer, polylinePrecision });
}

export async function readArea(flags: AreaFlags): Promise<Area> {
  if (flags.buffer !== undefined && !flags.region) throw new UsageError('--buffer goes with --region.');
  const regions: Region[] = [
    ...(flags.bbox ?? []).map(rectangle),
    ...(flags.circle ?? []).map(({ center, radius }) => circle(center, radius)),
  ];
  for (const path of flags.region ?? []) {
    regions.push(
      await readRegionFile(path, flags).catch((error: Error) => {
        throw new UsageError(`${path}: ${error.message.replace('give a buffer', 'give --buffer')}`);
      }),
    );
  }
  const [first] = regions;
  if (!first) throw new UsageError('Name an area with --bbox, --circle or --region.');
  return { region: regions.length === 1 ? first : multi(regions), ...flags.zoom };
}
