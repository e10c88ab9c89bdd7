import type { StandIn } from '../backend/held-entry.ts';
import type { Plan } from '../plan/plan.ts';
import type { Bounds } from '../region/region.ts';

// The files of a catalog. docs/formats.md is their specification.

export const FORMAT_NAME = 'fmtc-catalog';
export const FORMAT_VERSION = 1;
export const LIST_PATH = 'catalog.json';

export const MAX_REGIONS = 10_000;
export const MAX_REGION_TOTAL = 100_000_000;
export const MAX_LIST_BYTES: number = 32 * 1024 * 1024;
/** Of a manifest, a page or a data file. */
export const MAX_FILE_BYTES: number = 256 * 1024 * 1024;
export const PAGE_ROWS = 4096;

/** A file that is named by its hash, and so never changes. */
export interface FileRef {
  hash: string;
  size: number;
}

export type FileKind = 'index' | 'data';

export function pathOf(kind: FileKind, { hash }: FileRef): string {
  return `${kind}/${hash.slice(0, 2)}/${hash}.${kind === 'data' ? 'bin' : 'json'}`;
}

/** Whether publishing has made a file, whole or not. No other is ever removed. */
export function isOwnPath(path: string): boolean {
  return /^(index|data)\/[\da-f]{2}\/[\da-f]{32}\.(json|bin)(\.[\d-]+\.partial)?$/.test(path);
}

/** A region in the list. */
export interface Listing {
  name: string;
  /** Changes with its plan or its bytes, and not with where those lie. */
  version: string;
  /** When this version was first published. */
  updatedAt: number;
  minZoom: number;
  maxZoom: number;
  bounds: Bounds;
  /** The coordinates of a GeoJSON MultiPolygon. */
  outline: number[][][][];
  total: number;
  size: number;
  /** As `size`, with identical tiles counted once. */
  distinctSize: number;
  manifest: FileRef;
}

/** What `catalog.json` holds. */
export interface List {
  format: typeof FORMAT_NAME;
  version: number;
  regions: Listing[];
  /** A `Retired`. Clients never read it. */
  retired?: FileRef | undefined;
  /** Set while a publisher removes files: for how many milliseconds others wait for that at most. */
  pruning?: number | undefined;
}

/** By path, since when no region has needed a file. */
export type Retired = Record<string, number>;

export interface PageRef extends FileRef {
  /** The hash of its rows' tags. */
  contents: string;
}

export interface Manifest {
  plan: Plan;
  allowAllMissing?: boolean | undefined;
  pages: PageRef[];
}

export interface EntryType {
  contentType?: string | undefined;
  standIn?: StandIn | undefined;
  isEmpty?: boolean | undefined;
}

/** Some bytes, and where they lie. */
export interface Piece {
  hash: string;
  size: number;
  file: FileRef;
  offset: number;
}

/** One entry of a region. A mark has no piece. */
export interface Row {
  type: EntryType;
  piece: Piece | undefined;
}

/** `type` and `file` are places in the page's lists. */
export type StoredRow = [type: number] | [type: number, hash: string, size: number, file: number, offset: number];

export interface StoredPage {
  types: EntryType[];
  files: FileRef[];
  rows: StoredRow[];
}

export function tagOfMark({ isEmpty }: EntryType): string {
  return isEmpty ? 'empty' : 'absent';
}

/** What tells two entries of one key apart. */
export function tagOf({ type, piece }: Row): string {
  return piece?.hash ?? tagOfMark(type);
}

export function encodePage(rows: readonly Row[]): StoredPage {
  const page: StoredPage = { types: [], files: [], rows: [] };
  const places = new Map<string, number>();
  const placeIn = <T>(list: T[], value: T): number => {
    const name = JSON.stringify(value);
    const place = places.get(name) ?? list.push(value) - 1;
    places.set(name, place);
    return place;
  };
  for (const { type, piece } of rows) {
    const typePlace = placeIn(page.types, type);
    page.rows.push(
      piece ? [typePlace, piece.hash, piece.size, placeIn(page.files, piece.file), piece.offset] : [typePlace],
    );
  }
  return page;
}
