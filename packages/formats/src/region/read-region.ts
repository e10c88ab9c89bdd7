import { multi, parseRegion, type Region, regionFromGeoJson, regionOutline } from '@fmtc/core';
import { decodeTile, openBytes } from '@fmtc/core/format';
import type { GeoJSON } from 'geojson';
import { decodeText, isUtf8, textChunks } from './decode-text.ts';
import { type Loose, takeGeometries } from './geometries.ts';
import { thinnedJson } from './large-json.ts';
import { parseJson, properCase } from './lenient-json.ts';
import { refuseOtherFormat } from './other-formats.ts';
import { isPoly, polyGeometries } from './poly.ts';
import { decodePolyline } from './polyline.ts';
import { Budget, refuse } from './refuse.ts';
import { crsOfPrj, type ProjectionOf, Reprojection } from './reproject.ts';
import { isShapefile, shapefileGeometries } from './shapefile.ts';
import { dropPointsWithoutFix, dropStrayPoints } from './tidy.ts';
import { xmlGeometries } from './xml-geometry.ts';
import { filesInZip, isZip, MAX_FILE_BYTES, tooLarge } from './zipped-region.ts';

export interface ReadRegionOptions {
  /** Metres around every geometry. Points and lines need it; it grows polygons too. Default 0. */
  buffer?: number | undefined;
  /** The decimals of an encoded polyline. Default 5, or 6 where 5 would leave the globe. */
  polylinePrecision?: number | undefined;
  /** For a file that is not in WGS 84. It is given a code such as `EPSG:2056`, or WKT; `proj4` itself fits. Default: it is refused. */
  projection?: ProjectionOf | undefined;
  /** For a .shp that is not zipped: the text of its .prj. Default: none. */
  prj?: string | undefined;
  /** Told of what was left out or assumed. Default: nobody is. */
  onWarning?: ((warning: string) => void) | undefined;
}

/** What one file holds, before it is tidied. */
interface Found {
  geojson: unknown;
  /** Where that is not WGS 84, and the GeoJSON does not name it. */
  crs?: string | undefined;
  /** True of the formats that watches write. */
  isRecorded?: boolean;
  warning?: string | undefined;
}

/** JSON above this many bytes is thinned before it is parsed. */
const LARGE_JSON = 4 * 2 ** 20;
const MAX_SHAPES = 200_000;

const collectionOf = (geometries: unknown[]): unknown => ({ type: 'GeometryCollection', geometries });

function grown(region: Region, buffer: number): Region {
  if (region.type === 'multi') return multi(region.regions.map((part) => grown(part, buffer)));
  if (region.type === 'circle' || region.type === 'line') return { ...region, radius: region.radius + buffer };
  return regionFromGeoJson(regionOutline(region), { buffer });
}

const isOwnJson = (json: unknown): boolean =>
  ['bounds', 'center', 'points', 'rings', 'rows', 'regions'].some((name) => name in Object(json)) &&
  /^[a-z]/.test(Object(json).type);

function fromXml(chunks: Iterable<string>, start: string, budget: Budget): Found {
  return {
    geojson: collectionOf(xmlGeometries(chunks, budget)),
    isRecorded: /<(\w+:)?(gpx|TrainingCenter)/i.test(start),
  };
}

function fromText(text: string, options: ReadRegionOptions, budget: Budget): Found {
  if (text === '') refuse('The file is empty, so it has no geometry.');
  if (text.startsWith('<')) return fromXml([text], text.slice(0, 4096), budget);
  if (isPoly(text)) return { geojson: collectionOf(polyGeometries(text, budget)) };
  // A polyline has no quotation mark, digit or space, and JSON with a geometry must have some.
  if (!/[^?-~]/.test(text) && text !== '{}' && text !== '[]')
    return { geojson: { type: 'LineString', coordinates: decodePolyline(text, options.polylinePrecision, budget) } };
  if (!'{["\x1e'.includes(text.charAt(0)))
    refuse(
      "This is not a region file. It must be GeoJSON, GPX, TCX, KML, KMZ, a Shapefile, .poly, an encoded polyline or a region's own JSON.",
    );
  const json = parseJson(text);
  if (typeof json === 'string') return fromText(json.trim(), options, budget);
  if (isOwnJson(json)) return { geojson: json };
  return { geojson: properCase(Array.isArray(json) ? { type: 'FeatureCollection', features: json } : json) };
}

function fromBytes(bytes: Uint8Array, options: ReadRegionOptions, budget: Budget): Found {
  const { prj } = options;
  if (isShapefile(bytes)) {
    const warning = prj?.trim() ? undefined : 'The Shapefile has no .prj, so it is taken to be in WGS 84.';
    return {
      geojson: collectionOf(shapefileGeometries(bytes, budget)),
      crs: prj?.trim() ? crsOfPrj(prj) : undefined,
      warning,
    };
  }
  refuseOtherFormat(bytes);
  if (bytes.length > LARGE_JSON) {
    const start = decodeText(bytes.subarray(0, 4096)).trimStart();
    if (start.startsWith('<')) return fromXml(textChunks(bytes), start, budget);
    if ('[{\x1e'.includes(start.charAt(0)) && start.includes('"'))
      return fromText(
        thinnedJson(isUtf8(bytes) ? bytes : new TextEncoder().encode(decodeText(bytes))).trim(),
        options,
        budget,
      );
  }
  // Some old programs end a text file with Ctrl-Z.
  return fromText(
    decodeText(bytes)
      .trim()
      .replace(/\p{Cc}$/u, '')
      .trim(),
    options,
    budget,
  );
}

function fromZip(bytes: Uint8Array, options: ReadRegionOptions, budget: Budget): Found[] {
  return filesInZip(bytes).map((file) => {
    if (/\.shp$/i.test(file.name) && !isShapefile(file.bytes))
      refuse(`${file.name.slice(-80)} is damaged, or is no Shapefile.`);
    return fromBytes(file.bytes, { ...options, prj: file.prj && decodeText(file.prj) }, budget);
  });
}

/** A file's geometries, in WGS 84. */
function placedGeometries({ geojson, crs: ofFile }: Found, { projection, onWarning }: ReadRegionOptions): Loose[] {
  const byCrs = new Map<string | undefined, Loose[]>();
  for (const { geometry, crs } of takeGeometries(geojson, ofFile)) {
    const geometries = byCrs.get(crs) ?? [];
    byCrs.set(crs, geometries);
    geometries.push(geometry);
  }
  for (const [crs, geometries] of byCrs) {
    const warning = crs === undefined ? undefined : new Reprojection(crs, projection).apply(geometries);
    if (warning) onWarning?.(warning);
  }
  return [...byCrs.values()].flat();
}

const shapesIn = ({ type, coordinates }: Loose): number =>
  String(type).startsWith('Multi') && Array.isArray(coordinates) ? coordinates.length : 1;

function regionOf(files: readonly Found[], options: ReadRegionOptions): Region {
  const { buffer, onWarning } = options;
  const [only, second] = files.map(({ geojson }) => geojson);
  if (isOwnJson(only)) return buffer ? grown(parseRegion(only), buffer) : parseRegion(only);
  const geometries = files.flatMap((file) => placedGeometries(file, options));
  if (geometries.reduce((sum, geometry) => sum + shapesIn(geometry), 0) > MAX_SHAPES)
    refuse(`A region file may have ${MAX_SHAPES} shapes at most. Join or simplify them, or download it in parts.`);
  const warnings = [
    ...new Set(files.map(({ warning }) => warning)),
    dropPointsWithoutFix(
      geometries,
      files.some(({ isRecorded }) => isRecorded),
    ),
    buffer ? undefined : dropStrayPoints(geometries),
  ];
  const region = regionFromGeoJson((second ? collectionOf(files.map(({ geojson }) => geojson)) : only) as GeoJSON, {
    buffer,
  });
  for (const warning of warnings) if (warning) onWarning?.(warning);
  return region;
}

/**
 * The region in a file: GeoJSON, GPX, TCX, KML, KMZ, a Shapefile, .poly, an encoded polyline, or a region's own JSON, told apart by
 * content. A string is the content itself. Rejects with `INVALID_REGION`.
 */
export async function readRegion(
  input: Blob | Uint8Array | ArrayBuffer | string,
  options: ReadRegionOptions = {},
): Promise<Region> {
  const budget = new Budget();
  if (typeof input === 'string') return regionOf([fromText(input.trim(), options, budget)], options);
  const file = await openBytes(input);
  if (file.size > MAX_FILE_BYTES) tooLarge();
  const bytes = await decodeTile(await file.read(0, file.size), { maxBytes: MAX_FILE_BYTES }).catch((error) =>
    refuse(error.message, error),
  );
  return regionOf(isZip(bytes) ? fromZip(bytes, options, budget) : [fromBytes(bytes, options, budget)], options);
}
