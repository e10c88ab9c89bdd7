import { FmtcError, type ParsedKey, parseKey, resourceKey, tileKey } from '@fmtc/core/backend';
import type { Descriptor } from './descriptors.ts';
import { type Names, PRIVATE, segmentOf } from './names.ts';

// Where things lie in the bucket. docs/s3.md describes it for people.

/**
 * The entries of one source, or a store's resources. An entry's bytes lie at `data + stem + extension`, and a mark at
 * `marks + stem`. A stem ends in its only dot, so both list in the same order. Where both exist, the bytes count.
 */
export interface EntryFolders {
  data: string;
  marks: string;
  extension: string | undefined;
  /** `undefined` for the resources. */
  sourceId: string | undefined;
}

export const TILE_JSON = 'tiles.json';
const TILE_STEM = /^(0|-?[1-9]\d*)\/(0|-?[1-9]\d*)\/(0|-?[1-9]\d*)\.$/;
const EXTENSIONS: [RegExp, string][] = [
  [/png/, 'png'],
  [/jpe?g/, 'jpg'],
  [/webp/, 'webp'],
  [/avif/, 'avif'],
  [/gif/, 'gif'],
  [/tif/, 'tif'],
  [/svg/, 'svg'],
  [/maplibre/, 'mlt'],
  [/text\/plain/, 'txt'],
  [/protobuf|vector-tile/, 'pbf'],
  [/json/, 'json'],
];

export function extensionFor(contentType = ''): string {
  return EXTENSIONS.find(([pattern]) => pattern.test(contentType))?.[1] ?? 'bin';
}

export function privateFolder(store: string): string {
  return `${PRIVATE}data/${segmentOf(store)}/`;
}

/** Holds the files that a store's published styles name. No source's segment starts with an underscore. */
export function styleFilesFolder(store: string): string {
  return `${segmentOf(store)}/_styles/`;
}

export function foldersOf(store: string, source: Descriptor['sources'][number] | undefined): EntryFolders {
  const folder = privateFolder(store);
  if (!source)
    return { data: `${folder}resources/`, marks: `${folder}absent-resources/`, extension: 'bin', sourceId: undefined };
  const segment = segmentOf(source.id);
  return {
    data: `${segmentOf(store)}/${segment}/`,
    marks: `${folder}absent/${segment}/`,
    extension: source.extension,
    sourceId: source.id,
  };
}

/** In a fixed order: the resources, then the sources as they were added. */
export function allFoldersOf(store: string, { sources }: Descriptor): EntryFolders[] {
  return [undefined, ...sources].map((source) => foldersOf(store, source));
}

export function parsed(key: string): ParsedKey {
  const parts = parseKey(key);
  if (parts) return parts;
  throw new FmtcError('INVALID_ARGUMENT', `${JSON.stringify(key)} is the key of neither a tile nor a resource.`);
}

export function stemOf(key: ParsedKey): string {
  return key.type === 'tile' ? `${key.z}/${key.x}/${key.y}.` : `${segmentOf(key.url, { keepsDots: false })}.`;
}

/** Where an entry lies, or `undefined` if the store has nothing of its source. */
export function placeOf(
  store: string,
  descriptor: Descriptor | undefined,
  key: string,
): { folders: EntryFolders; stem: string; data: string | undefined; mark: string } | undefined {
  const parts = parsed(key);
  const source = parts.type === 'tile' ? descriptor?.sources.find(({ id }) => id === parts.sourceId) : undefined;
  if (!descriptor || (parts.type === 'tile' && !source)) return undefined;
  const folders = foldersOf(store, source);
  const stem = stemOf(parts);
  return {
    folders,
    stem,
    data: folders.extension && folders.data + stem + folders.extension,
    mark: folders.marks + stem,
  };
}

/** The stem of a listed object, or `undefined` if it is none of ours. */
export function stemIn({ sourceId }: EntryFolders, name: string, extension: string | undefined): string | undefined {
  const stem = name.slice(0, name.indexOf('.') + 1);
  return stem + extension === name && (sourceId === undefined || TILE_STEM.test(stem)) ? stem : undefined;
}

export async function keyOf({ sourceId }: EntryFolders, stem: string, names: Names): Promise<string> {
  if (sourceId === undefined) return resourceKey(await names.textOf(stem.slice(0, -1)));
  const [z = 0, x = 0, y = 0] = stem.slice(0, -1).split('/').map(Number);
  return tileKey(sourceId, { z, x, y });
}
