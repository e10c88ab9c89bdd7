import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { FmtcError } from '@fmtc/core';
import { webMercatorGrid } from '@fmtc/core/internal';
import type Database from 'better-sqlite3';
import { nameOf, type Tileset } from '../tileset.ts';
import type { SchemeOptions } from './scheme.ts';
import { hasTable } from './sqlite-file.ts';
import { TileTable } from './tile-table.ts';

/** Unless a file says otherwise, its zooms count down from this one. Every reader of these files knows that form. */
export const BIG_PLANET = 17;

/** OsmAnd's `.sqlitedb`, which RMaps, Locus and MOBAC write too. Its `inverted_y` is about its server, and not its rows. */
export async function describeOsmAnd(db: Database.Database, path: string, options: SchemeOptions): Promise<Tileset> {
  const row = hasTable(db, 'info') ? db.prepare<[], object>('SELECT * FROM info').get() : undefined;
  const info = Object.fromEntries(Object.entries(row ?? {}).map(([name, value]) => [name.toLowerCase(), value]));
  const countsDown = !('tilenumbering' in info) || /^BigPlanet$/i.test(String(info.tilenumbering));
  const table = new TileTable(db, path, {
    kind: 'an OsmAnd file',
    places: `${countsDown ? `${BIG_PLANET} - z` : 'z + 0'} z, x + 0 x, y + 0 y`,
    data: 'image',
    isAt: `x = :x AND y = :y AND z = ${countsDown ? `${BIG_PLANET} - :z` : ':z'}`,
  });
  const deepest = table.zooms.at(-1);
  if (!deepest) throw new FmtcError('UNKNOWN_FORMAT', `${path} holds no tiles.`);
  const { scheme = 'xyz' } = options;
  const tileSize = Number(info.tilesize) > 0 ? Number(info.tilesize) : undefined;
  // The same pyramid on the ellipsoid's Mercator, as Yandex has it, lies up to 20 km from the sphere's.
  const isOnEllipsoid = Number(info.ellipsoid) === 1;
  const warnings: string[] = [];

  return {
    info: {
      kind: 'osmand',
      grid: isOnEllipsoid ? { ...webMercatorGrid(), crs: 'EPSG:3395' } : undefined,
      name: nameOf(path),
      location: resolve(path),
      format: await table.format(),
      minZoom: table.zooms[0]?.z ?? 0,
      maxZoom: deepest.z,
      bounds: isOnEllipsoid ? undefined : table.boundsIn(scheme),
      attribution: undefined,
      vectorLayers: undefined,
      tileSize,
      metadata: {},
      length: table.length,
      modifiedAt: Math.floor(statSync(path).mtimeMs),
    },
    warnings,
    getTile: async (tile) => table.getTile(tile, scheme),
    tiles: () => table.tiles(scheme, warnings),
    close: async () => void db.close(),
  };
}
