import { once } from 'node:events';
import { countTilesByZoom, listTiles, type TileCoords } from '@fmtc/core';
import type { AreaFlags, ShardFlags } from '../../flags/area.ts';
import type { GridFlags } from '../../flags/grid.ts';
import type { RootFlags } from '../../flags/root.ts';
import { print, table } from '../../output.ts';
import { readArea } from '../../read-area.ts';
import { readGrid } from '../../read-grid.ts';

const CHUNK_LENGTH = 65_536;

async function write(text: string): Promise<void> {
  if (!process.stdout.write(text)) await once(process.stdout, 'drain');
}

/** Streams, since a list can be far larger than memory. */
async function writeList(tiles: Iterable<TileCoords>, format: (name: string, index: number) => string): Promise<void> {
  let chunk = '';
  let index = 0;
  for (const { z, x, y } of tiles) {
    chunk += format(`${z}/${x}/${y}`, index++);
    if (chunk.length < CHUNK_LENGTH) continue;
    await write(chunk);
    chunk = '';
  }
  await write(chunk);
}

export async function count(flags: RootFlags & AreaFlags & GridFlags & ShardFlags & { list?: boolean }): Promise<void> {
  const area = { ...(await readArea(flags)), ...(await readGrid(flags)), shard: flags.shard };
  if (flags.list && !flags.json) return writeList(listTiles(area), (name) => `${name}\n`);
  const byZoom = countTilesByZoom(area);
  const tiles = Object.values(byZoom).reduce((sum, each) => sum + each, 0);
  if (!flags.list)
    return print(flags, { tiles, byZoom }, table(['zoom', 'tiles'], [...Object.entries(byZoom), ['total', tiles]]));
  await write(`${JSON.stringify({ tiles, byZoom }).slice(0, -1)},"list":[`);
  await writeList(listTiles(area), (name, index) => `${index > 0 ? ',' : ''}"${name}"`);
  await write(']}\n');
}
