import type { Geometry } from 'geojson';
import { type Budget, refuse } from './refuse.ts';

// The geometry of an Esri Shapefile, by its technical description of 1998. Its attributes are of no use here.

const FILE_CODE = 9994;
const HEADER_LENGTH = 100;
const [NOTHING, POINT, LINE, POLYGON, POINTS] = [0, 1, 3, 5, 8];
/** A type with heights is 10 above the plain one, and one with measures 20. */
const LAST_TYPE = 28;

type Ring = number[][];

export function isShapefile(bytes: Uint8Array): boolean {
  return bytes.length >= 4 && new DataView(bytes.buffer, bytes.byteOffset).getInt32(0) === FILE_CODE;
}

const damaged = (): never => refuse('The Shapefile is damaged or cut off.');

function positionsAt(record: DataView, offset: number, count: number, budget: Budget): number[][] {
  if (count < 0 || offset + count * 16 > record.byteLength) damaged();
  budget.spend(count);
  return Array.from({ length: count }, (_, i) => [
    record.getFloat64(offset + i * 16, true),
    record.getFloat64(offset + i * 16 + 8, true),
  ]);
}

function partsOf(record: DataView, budget: Budget): Ring[] {
  const partCount = record.getInt32(36, true);
  const pointCount = record.getInt32(40, true);
  const pointsAt = 44 + partCount * 4;
  if (partCount < 0 || pointsAt > record.byteLength) damaged();
  const startOf = (part: number): number => (part < partCount ? record.getInt32(44 + part * 4, true) : pointCount);
  const parts: Ring[] = [];
  for (let part = 0; part < partCount; part++) {
    if (startOf(part) < 0) damaged();
    const positions = positionsAt(record, pointsAt + startOf(part) * 16, startOf(part + 1) - startOf(part), budget);
    if (positions.length > 0) parts.push(positions);
  }
  return parts;
}

/**
 * All of a record's rings make one polygon, in which a ring inside another is a hole. That does not depend on their order or
 * direction, which writers get wrong.
 */
function geometryOf(record: DataView, budget: Budget): Geometry | undefined {
  const type = record.getInt32(0, true);
  switch (type > LAST_TYPE ? type : type % 10) {
    case NOTHING:
      return undefined;
    case POINT:
      return { type: 'MultiPoint', coordinates: positionsAt(record, 4, 1, budget) };
    case POINTS:
      return { type: 'MultiPoint', coordinates: positionsAt(record, 40, record.getInt32(36, true), budget) };
    case LINE:
      return { type: 'MultiLineString', coordinates: partsOf(record, budget) };
    case POLYGON:
      return { type: 'Polygon', coordinates: partsOf(record, budget).filter(({ length }) => length > 3) };
    default:
      return refuse(`The Shapefile has shapes of type ${type}. Only points, lines and polygons are read.`);
  }
}

/** The geometries of a .shp file, in its own coordinates. */
export function shapefileGeometries(bytes: Uint8Array, budget: Budget): Geometry[] {
  const file = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  // Lengths count words of two bytes.
  const end = bytes.length < HEADER_LENGTH || !isShapefile(bytes) ? damaged() : file.getUint32(24) * 2;
  if (end > bytes.length) damaged();
  const geometries: Geometry[] = [];
  try {
    for (let at = HEADER_LENGTH; at < end; ) {
      const length = file.getUint32(at + 4) * 2;
      if (at + 8 + length > end) damaged();
      const geometry = length > 0 && geometryOf(new DataView(bytes.buffer, bytes.byteOffset + at + 8, length), budget);
      if (geometry) geometries.push(geometry);
      at += 8 + length;
    }
  } catch (error) {
    if (error instanceof RangeError) damaged();
    throw error;
  }
  return geometries;
}
