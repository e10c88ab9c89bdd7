import { type Bounds, FmtcError, type Projection } from '@fmtc/core';
import { isWebMercatorCrs } from '@fmtc/core/internal';
import proj4 from 'proj4';
import { correctedProjection } from './corrected-projection.ts';
import { epsgSystem, systemsNamed } from './epsg-table.ts';

export interface KnownProjection extends Projection {
  isNorthFirst: boolean | undefined;
  areaOfUse: Bounds | undefined;
}

/** Degrees: about a metre. */
const SAME_PLACE = 1e-5;
/** A datum on one of these ellipsoids, of which no shift is known, agrees with WGS 84 to a few metres. */
const MODERN_ELLIPSOID = /(SPHEROID|ELLIPSOID)\["[^"]*", ?6378137(\.0*)?, ?298\.2572/i;

const unsupported = (message: string, cause?: unknown): FmtcError =>
  new FmtcError('UNSUPPORTED_GRID', message, { cause });

function parsed(crs: string, text: string): Projection {
  if (/\+nadgrids=(?!@null)/.test(text))
    throw unsupported(`The definition of ${crs} needs a file of datum shifts. Put +towgs84 in place of +nadgrids.`);
  try {
    return proj4(text);
  } catch (cause) {
    throw unsupported(
      `The definition of ${crs} cannot be used: ${String(cause).slice(0, 200)}. Give another with --proj.`,
      cause,
    );
  }
}

/** Whether a WKT has a system's own numbers, and not just its name. */
function agrees(wkt: string, crs: string): boolean {
  const { definition, area = [0, 0, 0, 0] } = epsgSystem(crs) ?? {};
  if (!definition) return false;
  const [west, south, east, north] = area;
  const position = [west + (east - west + (east < west ? 360 : 0)) / 3, south + (north - south) / 3];
  try {
    // With its datum shift taken out of both, they must give the same point.
    const bare = proj4(definition.replace(/ \+towgs84=\S+/, ''));
    const given = proj4(wkt.replace(/,\s*TOWGS84\[[^\]]*\]/i, '').replace(/(DATUM\[")[^"]*/i, '$1unknown'));
    const [lng = 0, lat = 0] = given.inverse(bare.forward(position));
    return Math.hypot((lng - (position[0] ?? 0)) % 360, lat - (position[1] ?? 0)) < SAME_PLACE;
  } catch {
    return false;
  }
}

/** The code of a WKT. Its own text seldom has the datum shift, and that of a Shapefile never does. */
function codeOfWkt(wkt: string): string | undefined {
  const stated = /(?:AUTHORITY|ID)\["EPSG", ?"?(\d+)"?\]\s*\]\s*$/i.exec(wkt)?.[1];
  if (stated && epsgSystem(`EPSG:${stated}`)?.definition) return `EPSG:${stated}`;
  return systemsNamed(/^\s*\w+\["([^"]+)/.exec(wkt)?.[1] ?? '').find((crs) => agrees(wkt, crs));
}

/** A WKT that has its datum shift, if that is known by the datum's name. */
function withDatumShift(wkt: string): string | undefined {
  if (/TOWGS84\[|EXTENSION\["PROJ4"/i.test(wkt)) return wkt;
  const systems = systemsNamed(/GEOGCS\["([^"]+)/i.exec(wkt)?.[1] ?? '').flatMap((crs) => epsgSystem(crs) ?? []);
  const plain = systems.filter(({ corrections }) => !corrections).map(({ definition }) => definition);
  const shift = /\+towgs84=(\S+)/.exec(plain.join(' '))?.[1];
  if (shift) return wkt.replace(/(SPHEROID\[(?:[^[\]]|\[[^\]]*\])*\])/i, `$1,TOWGS84[${shift}]`);
  return MODERN_ELLIPSOID.test(wkt) ? wkt : undefined;
}

const isWkt = (text: string): boolean => /^\s*\w+\[/.test(text);

function projectionOfCode(crs: string, remedy: string): Projection {
  const system = epsgSystem(isWebMercatorCrs(crs) ? 'EPSG:3857' : crs);
  if (!system) throw unsupported(`${crs} is no EPSG code that is known here. ${remedy}`);
  const { definition, area, corrections } = system;
  if (!definition) throw unsupported(`${crs} cannot be placed to within 15 m by its code alone. ${remedy}`);
  const plain = parsed(crs, definition);
  return corrections ? { ...plain, ...correctedProjection(plain, area, corrections) } : plain;
}

/** `undefined` if its datum is not known. */
function projectionOfWkt(name: string, wkt: string): Projection | undefined {
  const code = codeOfWkt(wkt);
  if (code) return projectionOfCode(code, '');
  const shifted = withDatumShift(wkt);
  return shifted === undefined ? undefined : parsed(name, shifted);
}

/** The projection of a grid. `definition` is a PROJ string or WKT, which wins over the code. */
export function projectionOf(crs: string, definition?: string): KnownProjection {
  const system = epsgSystem(crs);
  const projection = definition
    ? (isWkt(definition) && projectionOfWkt(crs, definition)) || parsed(crs, definition)
    : projectionOfCode(crs, 'Define it with --proj, as a PROJ string or WKT.');
  return { ...projection, isNorthFirst: system?.isNorthFirst, areaOfUse: system?.area };
}

/** The projection of a file, which names its CRS by a code or in WKT. One whose datum is not known is refused. */
export function projectionOfFile(crs: string, remedy: string): Projection {
  if (!isWkt(crs)) return projectionOfCode(crs, remedy);
  const name = /"([^"]{1,80})/.exec(crs)?.[1] ?? 'its CRS';
  const projection = projectionOfWkt(name, crs);
  if (!projection) throw unsupported(`The datum of ${name} is not known here. ${remedy}`);
  return projection;
}
