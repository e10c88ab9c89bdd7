import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { FmtcError, type Projection } from '@fmtc/core';
import proj4 from 'proj4';

interface EpsgEntry {
  name: string;
  wkt: string | null;
  proj4: string | null;
}

export function epsgEntry(crs: string): EpsgEntry | undefined {
  const code = /^EPSG:(\d{1,9})$/.exec(crs)?.[1];
  try {
    return JSON.parse(readFileSync(createRequire(import.meta.url).resolve(`epsg-index/s/${code}.json`), 'utf8'));
  } catch {
    return undefined;
  }
}

/** `undefined` if the CRS is unknown. Its WKT names the axes only where they are easting and northing. */
export function isNorthFirst(crs: string): boolean | undefined {
  const { wkt, name = '' } = epsgEntry(crs) ?? {};
  if (!wkt) return undefined;
  return /Polar_Stereographic|"latitude_of_center",-?90\]/.test(wkt)
    ? name.includes('(N,E)')
    : !/AXIS\["(Easting|Westing|X|E)/.test(wkt) || /AXIS\[[^\]]*NORTH\],AXIS/.test(wkt);
}

/** A grid of datum shifts is a file that is not here. The datum's seven parameters are within a few metres of it. */
function withoutShiftFile({ wkt, proj4: definition }: EpsgEntry): string | undefined {
  const datum = /"EPSG","(\d+)"\]\](,PROJECTION|$)/.exec(wkt ?? '')?.[1] ?? /"(\d+)"\]\]$/.exec(wkt ?? '')?.[1];
  return definition?.replace(/\+nadgrids=(?!@null)("[^"]*"|\S+)/, `+datum=EPSG_${datum}`) ?? wkt ?? undefined;
}

/** `definition` is a PROJ string or WKT, which wins over the code. */
export function projectionOf(crs: string, definition?: string): Projection & { isNorthFirst: boolean | undefined } {
  const entry = epsgEntry(crs);
  const text = definition ?? (entry && withoutShiftFile(entry));
  if (!text)
    throw new FmtcError(
      'UNSUPPORTED_GRID',
      `${crs} is no EPSG code that is known here. Define it with --proj, as a PROJ string or WKT.`,
    );
  try {
    return Object.assign(proj4(text), { isNorthFirst: isNorthFirst(crs) });
  } catch (cause) {
    throw new FmtcError(
      'UNSUPPORTED_GRID',
      `The definition of ${crs} cannot be used: ${String(cause).slice(0, 200)}. Give another with --proj.`,
      { cause },
    );
  }
}
