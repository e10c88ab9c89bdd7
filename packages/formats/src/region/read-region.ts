import { FmtcError, multi, parseRegion, type Region, regionFromGeoJson, regionOutline } from '@fmtc/core';
import { decodeTile, openBytes } from '@fmtc/core/format';
import { unzipSync } from 'fflate';
import type { GeoJSON } from 'geojson';
import { decodeText } from './decode-text.ts';
import { isPoly, polyGeometries } from './poly.ts';
import { decodePolyline } from './polyline.ts';
import { refuse } from './refuse.ts';
import { toNumber, xmlGeometries } from './xml-geometry.ts';

export interface ReadRegionOptions {
  /** Metres around every geometry. Points and lines need it; it grows polygons too. Default 0. */
  buffer?: number | undefined;
  /** The decimals of an encoded polyline. Default 5, or 6 where 5 would leave the globe. */
  polylinePrecision?: number | undefined;
}

const MAX_BYTES = 256 * 1024 * 1024;
const tooLarge = (): never => refuse('A region file may hold 256 MiB at most. Simplify it.');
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

function kmlIn(kmz: Uint8Array): string[] {
  let total = 0;
  let files: Record<string, Uint8Array>;
  try {
    files = unzipSync(kmz, {
      filter({ name, originalSize }) {
        if (!/\.(kml|gpx)$/i.test(name) || name.startsWith('__MACOSX/')) return false;
        total += originalSize;
        return total <= MAX_BYTES || tooLarge();
      },
    });
  } catch (error) {
    if (error instanceof FmtcError) throw error;
    refuse('This KMZ is damaged or cut off.', error);
  }
  const documents = Object.values(files).map(decodeText);
  return documents.length > 0 ? documents : refuse('This zip file holds no KML, so it has no geometry.');
}

/** Coordinates, of which some programs quote the numbers. */
function withNumbers(value: unknown, depth = 0): unknown {
  if (typeof value === 'string') return toNumber(value, 'A GeoJSON coordinate');
  return Array.isArray(value) && depth < 4 ? value.map((each) => withNumbers(each, depth + 1)) : value;
}

/** GeoJSON with its member names and types in their proper letter case. */
function properCase(value: unknown, depth = 0): unknown {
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

function parseJson(text: string): unknown {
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

function grown(region: Region, buffer: number): Region {
  if (region.type === 'multi') return multi(region.regions.map((part) => grown(part, buffer)));
  if (region.type === 'circle' || region.type === 'line') return { ...region, radius: region.radius + buffer };
  return regionFromGeoJson(regionOutline(region), { buffer });
}

function fromText(text: string, { buffer, polylinePrecision }: ReadRegionOptions): Region {
  if (text === '') refuse('The file is empty, so it has no geometry.');
  if (text.startsWith('<'))
    return regionFromGeoJson({ type: 'GeometryCollection', geometries: xmlGeometries(text) }, { buffer });
  if (isPoly(text))
    return regionFromGeoJson({ type: 'GeometryCollection', geometries: polyGeometries(text) }, { buffer });
  // A polyline has no quotation mark, digit or space, and JSON with a geometry must have some.
  if (/^[?-~]+$/.test(text) && text !== '{}' && text !== '[]') {
    return regionFromGeoJson({ type: 'LineString', coordinates: decodePolyline(text, polylinePrecision) }, { buffer });
  }
  if (!'{["\x1e'.includes(text.charAt(0)))
    refuse(
      "This is not a region file. It must be GeoJSON, GPX, TCX, KML, KMZ, .poly, an encoded polyline or a region's own JSON.",
    );
  const json = parseJson(text);
  if (typeof json === 'string') return fromText(json.trim(), { buffer, polylinePrecision });
  if (
    ['bounds', 'center', 'points', 'rings', 'regions'].some((name) => name in Object(json)) &&
    /^[a-z]/.test(Object(json).type)
  ) {
    return buffer ? grown(parseRegion(json), buffer) : parseRegion(json);
  }
  return regionFromGeoJson(
    properCase(Array.isArray(json) ? { type: 'FeatureCollection', features: json } : json) as GeoJSON,
    { buffer },
  );
}

/**
 * The region in a file: GeoJSON, GPX, TCX, KML, KMZ, .poly, an encoded polyline, or a region's own JSON, told apart by content. A
 * string is the content itself. Rejects with `INVALID_REGION`.
 */
export async function readRegion(
  input: Blob | Uint8Array | ArrayBuffer | string,
  options: ReadRegionOptions = {},
): Promise<Region> {
  if (typeof input === 'string') return fromText(input.trim(), options);
  const file = await openBytes(input);
  if (file.size > MAX_BYTES) tooLarge();
  const bytes = await decodeTile(await file.read(0, file.size), { maxBytes: MAX_BYTES }).catch((error) =>
    refuse(error.message, error),
  );
  // Some old programs end a text file with Ctrl-Z.
  if (bytes[0] !== 0x50 || bytes[1] !== 0x4b || (bytes[2] ?? 9) > 8)
    return fromText(
      decodeText(bytes)
        .trim()
        .replace(/\p{Cc}$/u, '')
        .trim(),
      options,
    );
  return regionFromGeoJson(
    { type: 'GeometryCollection', geometries: kmlIn(bytes).flatMap(xmlGeometries) },
    { buffer: options.buffer },
  );
}
