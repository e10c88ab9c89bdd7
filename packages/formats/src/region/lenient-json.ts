import { isBlank, refuse, toNumber } from './refuse.ts';

const GEOJSON_TYPES = [
  'Point',
  'LineString',
  'Polygon',
  'MultiPoint',
  'MultiLineString',
  'MultiPolygon',
  'GeometryCollection',
  'Feature',
  'FeatureCollection',
];
const MAX_DEPTH = 64;

/** Coordinates, of which some programs quote the numbers. They are changed in place, as there may be millions. */
function withNumbers(value: unknown, depth = 0): unknown {
  if (typeof value === 'string') return isBlank(value) ? value : toNumber(value, 'A GeoJSON coordinate');
  if (Array.isArray(value) && depth < 4)
    for (const [i, each] of value.entries()) if (typeof each !== 'number') value[i] = withNumbers(each, depth + 1);
  return value;
}

/** GeoJSON with its member names and types in their proper letter case. */
export function properCase(value: unknown, depth = 0): unknown {
  if (typeof value !== 'object' || value === null || depth > MAX_DEPTH * 2) return value;
  if (Array.isArray(value)) return value.map((each) => properCase(each, depth + 1));
  const node = Object.fromEntries(Object.entries(value).map(([name, each]) => [name.toLowerCase(), each]));
  for (const name of ['features', 'geometry', 'geometries'])
    if (name in node) node[name] = properCase(node[name], depth + 1);
  if ('coordinates' in node) node.coordinates = withNumbers(node.coordinates);
  return {
    ...node,
    type: GEOJSON_TYPES.find((type) => type.toLowerCase() === String(node.type).toLowerCase()) ?? node.type,
  };
}

export function parseJson(text: string): unknown {
  const readings = [
    () => JSON.parse(text),
    // In Shift JIS, GBK and Big5, the second byte of a character can look like a backslash.
    () => JSON.parse(text.replace(/[\x80-\uffff]\\/g, '')),
    // One feature a line, as GDAL and jq write them.
    () =>
      text
        .replaceAll('\x1e', '')
        .split(/[\r\n]+/)
        .filter((line) => line.trim())
        .map((line) => JSON.parse(line)),
  ];
  let first: unknown;
  for (const read of readings) {
    try {
      return read();
    } catch (error) {
      first ??= error;
    }
  }
  return refuse(`This is not valid JSON: ${(first as Error).message}.`, first);
}
