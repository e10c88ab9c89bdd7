import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import type { Bounds } from '@fmtc/core';
import type { Corrections } from './corrected-projection.ts';

// The EPSG codes as PROJ has them. scripts/epsg/make-table.mjs writes the files.

export interface EpsgSystem {
  /** EPSG's and Esri's. A code that is deprecated, or has a height, has none. */
  names: string[];
  isGeographic: boolean;
  isNorthFirst: boolean;
  metresPerUnit: number;
  /** Where it is meant to be used. */
  area: Bounds;
  /** A PROJ string by which proj4, with any `corrections`, stays within 15 m of PROJ. Absent where there is none. */
  definition?: string;
  corrections?: Corrections;
}

function lazily<T>(name: string): () => T {
  let content: T | undefined;
  return () => {
    content ??= JSON.parse(String(gunzipSync(readFileSync(new URL(`../data/${name}.json.gz`, import.meta.url))))) as T;
    return content;
  };
}

const table = lazily<{ systems: Record<string, EpsgSystem> }>('epsg');
const wkts = lazily<Record<string, string>>('epsg-wkt');

const codeOf = (crs: string): string => /^EPSG:(\d{1,9})$/.exec(crs)?.[1] ?? '';
const plainName = (name: string): string => name.toLowerCase().replace(/[^a-z\d]/g, '');

export function epsgSystem(crs: string): EpsgSystem | undefined {
  return table().systems[codeOf(crs)];
}

export function epsgWkt(crs: string): string | undefined {
  return wkts()[codeOf(crs)];
}

/** Each system that has this name, however it is punctuated, as `EPSG:CODE`. */
export function systemsNamed(name: string): string[] {
  const wanted = plainName(name);
  return Object.entries(table().systems)
    .filter(([, { names }]) => names.some((each) => plainName(each) === wanted))
    .map(([code]) => `EPSG:${code}`);
}
