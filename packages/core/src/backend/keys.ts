import type { TileCoords } from '../region/mercator.ts';

// Keys are part of every stored format. y comes before x so that a download, which goes row by row, writes neighbours.

export type ParsedKey = ({ type: 'tile'; sourceId: string } & TileCoords) | { type: 'resource'; url: string };

export const RESOURCE_PREFIX = 'r/';
export const TILE_PREFIX = 't/';
const TILE_KEY = /^t\/([^/]+)\/(0|-?[1-9]\d{0,14})\/(0|-?[1-9]\d{0,14})\/(0|-?[1-9]\d{0,14})$/;

/** The start of the keys of a source's tiles, at every zoom or at one. */
export function tilePrefix(sourceId: string, zoom?: number): string {
  return `${TILE_PREFIX}${encodeURIComponent(sourceId)}/${zoom === undefined ? '' : `${zoom}/`}`;
}

/** `tileKey` for a known `tilePrefix(sourceId)`. */
export function keyUnder(prefix: string, { z, x, y }: TileCoords): string {
  return `${prefix}${z}/${y}/${x}`;
}

/** The key of a tile: `t/SOURCE/z/y/x`, with the source's id percent-encoded. */
export function tileKey(sourceId: string, tile: TileCoords): string {
  return keyUnder(tilePrefix(sourceId), tile);
}

/** The key of a style, TileJSON, glyph range or sprite: `r/URL`. The URL must hold no credentials. */
export function resourceKey(url: string): string {
  return RESOURCE_PREFIX + url;
}

/** Takes a key apart. `undefined` if neither `tileKey` nor `resourceKey` could have made it. */
export function parseKey(key: string): ParsedKey | undefined {
  if (key.startsWith(RESOURCE_PREFIX)) return { type: 'resource', url: key.slice(RESOURCE_PREFIX.length) };
  const [, id, z, y, x] = TILE_KEY.exec(key) ?? [];
  if (id === undefined) return undefined;
  try {
    const sourceId = decodeURIComponent(id);
    if (encodeURIComponent(sourceId) !== id) return undefined;
    return { type: 'tile', sourceId, z: Number(z), x: Number(x), y: Number(y) };
  } catch {
    return undefined;
  }
}

/** No resource's URL has a fragment. */
const VERSION_MARK = '#fmtc-version=';

/** The key of one saved version of a resource. With an empty `version`, the start of the keys of all of them. */
export function versionedKey(key: string, version: string | undefined): string {
  return version === undefined ? key : key + VERSION_MARK + version;
}

/** Takes the version off a resource's key or URL. */
export function splitVersion(text: string): { plain: string; version: string | undefined } {
  const at = text.lastIndexOf(VERSION_MARK);
  return at < 0
    ? { plain: text, version: undefined }
    : { plain: text.slice(0, at), version: text.slice(at + VERSION_MARK.length) };
}

/** The URL in a resource's key. */
export function urlOfKey(key: string): string {
  return splitVersion(key).plain.slice(RESOURCE_PREFIX.length);
}

/** The same tile's key under another source's id. */
export function rekeyed(key: string, sourceId: string): string {
  return tilePrefix(sourceId) + key.slice(key.indexOf('/', TILE_PREFIX.length) + 1);
}
