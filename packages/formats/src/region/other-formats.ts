import { refuse } from './refuse.ts';

export const TO_GEOJSON = 'Convert it to GeoJSON, as with: ogr2ogr -t_srs EPSG:4326 area.geojson FILE';
const TO_GPX = 'Export it as GPX, or convert it with GPSBabel.';

/** Formats that people keep areas in, and that are not read: how each starts, as Latin-1. */
const OTHERS: [start: RegExp, name: string, wayOn: string][] = [
  [/^SQLite format 3\0/, 'a GeoPackage or another SQLite file', TO_GEOJSON],
  [/^fgb/, 'FlatGeobuf', TO_GEOJSON],
  [/^PAR1/, 'GeoParquet', TO_GEOJSON],
  [/^.{4,8}OSMHeader/s, 'an OpenStreetMap extract', 'Give the .poly or KML file that is published beside it.'],
  [/^.{8}\.FIT/s, "a watch's FIT file", TO_GPX],
  [/^\s*(SRID=\d+;)?(MULTI)?(POINT|LINESTRING|POLYGON) ?[Z(]/i, 'WKT', 'Save it as GeoJSON, as QGIS does.'],
  [/^(7z\xbc\xaf|Rar!)/, 'a 7z or RAR archive', 'Unpack it, and name the file inside.'],
  [/^\s*\{\s*"type"\s*:\s*"Topology"/, 'TopoJSON', TO_GEOJSON],
  [/^\s*\{.*"(geometryType"\s*:\s*"esriGeometry|spatialReference")/s, "Esri's JSON", TO_GEOJSON],
];

export function refuseOtherFormat(bytes: Uint8Array): void {
  const start = String.fromCharCode(...bytes.subarray(0, 500));
  const [, name, wayOn] = OTHERS.find(([pattern]) => pattern.test(start)) ?? [];
  if (name && !/"FeatureCollection"|"Feature"/.test(start))
    refuse(`This is ${name}, which is not read as a region. ${wayOn}`);
}
