import { FmtcError } from '@fmtc/core';

// The formats that people keep maps in, and that are not read.

const BY_GDAL = 'Make tiles of it, as with: gdal_translate -of GPKG FILE map.gpkg';
const BY_MAKER = 'Export the map again as MBTiles, from the program that made it.';
const NO_TILES = 'It holds map data, and no tiles. Make tiles with a program such as Planetiler, or download them.';

type Other = [pattern: RegExp, name: string, wayOn: string];

/** By their first bytes, as Latin-1. */
const BY_START: Other[] = [
  [/^(II[*+]\0|MM\0[*+])/, 'a TIFF or GeoTIFF', BY_GDAL],
  [/^(\x89PNG|\xff\xd8\xff|.{4}jP {2})/s, 'a single picture', BY_GDAL],
  [/^%PDF/, 'a PDF', BY_GDAL],
  [/^(7z\xbc\xaf|Rar!|.{257}ustar)/s, 'a 7z, RAR or tar archive', 'Unpack it, and name what it holds.'],
  [/^.\x8b/s, 'compressed with gzip', 'Unpack it, and name what it holds.'],
  [/^mapsforge binary OSM/, 'a Mapsforge map', NO_TILES],
  [/^.{4,8}OSMHeader/s, 'an OpenStreetMap extract', NO_TILES],
  [/^.{16}DSKIMG/s, 'a Garmin map', BY_MAKER],
  [/^versatiles_v/, 'a VersaTiles file', 'Convert it with: versatiles convert FILE map.pmtiles'],
  [/^\0\0'\n/, 'a Shapefile', 'It is an area, and no map: give it to --region.'],
];

const BY_NAME: Other[] = [
  [/\.obf$/i, "OsmAnd's vector map", NO_TILES],
  [/\.(gemf|jnx|rmap|tmj)$/i, 'an atlas of MOBAC or a GPS', BY_MAKER],
  [/\.(v?tpkx?|mmpk|bundlx?|bundle)$/i, 'an ArcGIS tile package or cache', `${BY_MAKER} GDAL also reads its pictures.`],
  [/\.(kmz|kml|gpx|geojson)$/i, 'a file of places or tracks', 'It is an area, and no map: give it to --region.'],
];

/** By the sorted columns of their `tiles` table. */
const BY_COLUMNS: Other[] = [
  [/^(expires,)?key,provider,tile$/, "osmdroid's tile database", BY_MAKER],
  [/^image,x,y,z$/, 'an OruxMaps database, whose tiles are counted from its own corner', BY_MAKER],
];

function refuseMatch(path: string, others: readonly Other[], text: string): void {
  const [, name, wayOn] = others.find(([pattern]) => pattern.test(text)) ?? [];
  if (name) throw new FmtcError('UNKNOWN_FORMAT', `${path} is ${name}, which is not read. ${wayOn}`);
}

export function refuseByName(path: string, name: string = path): void {
  refuseMatch(path, BY_NAME, name);
}

export function refuseByStart(path: string, start: Uint8Array): void {
  refuseMatch(path, BY_START, String.fromCharCode(...start));
}

export function refuseByColumns(path: string, columns: readonly string[]): void {
  refuseMatch(path, BY_COLUMNS, [...columns].sort().join());
}
