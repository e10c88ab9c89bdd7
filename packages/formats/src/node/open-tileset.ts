import { stat } from 'node:fs/promises';
import { resolve } from 'node:path';
import { FmtcError } from '@fmtc/core';
import { openBytes } from '@fmtc/core/format';
import { hasPmtilesMagic } from '../pmtiles/header.ts';
import { openPmtiles, type PmtilesOptions } from '../pmtiles/open-pmtiles.ts';
import type { Tileset } from '../tileset.ts';
import { openFolder } from './folder.ts';
import type { GeoPackageOptions } from './open-geopackage.ts';
import { openSqliteTiles } from './open-mbtiles.ts';
import type { SchemeOptions } from './scheme.ts';

export interface OpenTilesetOptions extends SchemeOptions, PmtilesOptions, GeoPackageOptions {}

/** Opens MBTiles, PMTiles, a GeoPackage or a folder, told apart by content, or PMTiles at a URL. Anything else is `UNKNOWN_FORMAT`. */
export async function openTileset(location: string, options: OpenTilesetOptions = {}): Promise<Tileset> {
  if (/^https?:\/\//i.test(location)) return openPmtiles(location, options);
  if ((await stat(location).catch(() => undefined))?.isDirectory()) return openFolder(location, options);
  const file = await openBytes(location);
  const start = await file.read(0, 16).finally(() => file.close());
  if (hasPmtilesMagic(start)) return openPmtiles(resolve(location));
  if (new TextDecoder().decode(start) === 'SQLite format 3\0') return openSqliteTiles(location, options);
  throw new FmtcError(
    'UNKNOWN_FORMAT',
    `${location} is neither MBTiles, nor PMTiles 3, nor a GeoPackage, nor a tile folder.`,
  );
}
