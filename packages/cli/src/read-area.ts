import { openAsBlob } from 'node:fs';
import { readFile, stat } from 'node:fs/promises';
import { type Area, circle, multi, type Region, rectangle } from '@fmtc/core';
import { UsageError } from './exit-code.ts';
import type { AreaFlags } from './flags/area.ts';
import { tell } from './output.ts';

/** The text of the .prj beside a Shapefile, if there is one. */
async function prjBeside(path: string): Promise<string | undefined> {
  if (!/\.shp$/i.test(path)) return undefined;
  return Promise.any(['prj', 'PRJ'].map((extension) => readFile(path.replace(/\w+$/, extension), 'utf8'))).catch(
    () => undefined,
  );
}

async function readRegionFile(path: string, { buffer, polylinePrecision }: AreaFlags): Promise<Region> {
  const { readRegion } = await import('@fmtc/formats');
  const { projectionOfFile } = await import('./crs.ts');
  const stats = await stat(path).catch(() => undefined);
  if (!stats) throw new Error('there is no such file.');
  if (stats.isDirectory()) throw new Error('it is a folder. Name a file in it, such as the .shp.');
  // As a Blob, a file that is too large is refused unread. A pipe has no size, and must be read.
  return readRegion(stats.isFile() ? await openAsBlob(path) : await readFile(path), {
    buffer,
    polylinePrecision,
    prj: await prjBeside(path),
    projection: (crs) => projectionOfFile(crs, 'Convert the file, as with: ogr2ogr -t_srs EPSG:4326 area.geojson FILE'),
    onWarning: (warning) => tell(`warning: ${path}: ${withFlagNames(warning)}`),
  });
}

const withFlagNames = (text: string): string => text.replace('give a buffer', 'give --buffer');

/** Another grid, or a style's source with small tiles, needs a list in more detail than `--zoom` says. */
function listZoomOf(flags: AreaFlags): number | undefined {
  return ['grid', 'wmts', 'style'].some((name) => name in flags) ? undefined : flags.zoom.maxZoom;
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
        throw new UsageError(`${path}: ${withFlagNames(error.message)}`);
      }),
    );
  }
  if (flags.tiles)
    regions.push(await (await import('./read-tile-lists.ts')).readTileLists(flags.tiles, listZoomOf(flags)));
  const [first] = regions;
  if (!first) throw new UsageError('Name an area with --bbox, --circle, --region or --tiles.');
  return { region: regions.length === 1 ? first : multi(regions), ...flags.zoom };
}

/** For a command that can do without an area. */
export function readOptionalArea({ zoom, ...flags }: Partial<AreaFlags>): Promise<Area> | undefined {
  if (zoom) return readArea({ ...flags, zoom });
  if (flags.bbox ?? flags.circle ?? flags.region ?? flags.tiles ?? flags.buffer)
    throw new UsageError('An area needs --zoom.');
  return undefined;
}
