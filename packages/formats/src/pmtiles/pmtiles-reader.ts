import { FmtcError, type TileCoords, type TileFileReader, type TileJson } from '@fmtc/core';
import { withoutCredentials } from '@fmtc/core/format';
import { typedFields } from '@fmtc/core/internal';
import type { Tileset, TilesetInfo } from '../tileset.ts';
import { readPmtiles } from './open-pmtiles.ts';
import { openRemote, type RemoteFile, ServerBusy } from './remote-bytes.ts';

type Read = TileFileReader['read'];
type Answer = Awaited<ReturnType<Read>>;

interface Opened {
  file: RemoteFile;
  tileset: Tileset;
}

interface Handle {
  opened: Promise<Opened>;
  /** On the monotonic clock. */
  openedAt: number;
}

const MOST_FILES = 16;
/** Milliseconds for which a file's header is trusted to say that a stored tile has not changed. */
const HEADER_AGE = 1000;

function tileOf(part: string): TileCoords {
  const [z = -1, x = -1, y = -1] = part.split('/').map(Number);
  return { z, x, y };
}

/** It has no `tiles`, since only whoever asks knows the address with its credentials. */
function tileJsonOf({
  format,
  minZoom,
  maxZoom,
  bounds,
  attribution,
  vectorLayers,
  ...pmtiles
}: TilesetInfo): TileJson {
  const described = { format, minzoom: minZoom, maxzoom: maxZoom, bounds, attribution, vector_layers: vectorLayers };
  const { tileSize, metadata } = pmtiles;
  const {
    encoding = format === 'mlt' ? format : undefined,
    redFactor,
    greenFactor,
    blueFactor,
    baseShift,
  } = typedFields(metadata);
  const terrain = { encoding, redFactor, greenFactor, blueFactor, baseShift };
  return {
    tilejson: '3.0.0',
    tiles: [],
    ...described,
    ...terrain,
    tileSize,
    pmtiles: { ...pmtiles, location: undefined },
  } as TileJson;
}

async function answer({ file, tileset }: Opened, part: string, request: Parameters<Read>[1]): Promise<Answer> {
  const headers: Record<string, string | undefined> = { etag: file.etag, 'cache-control': file.cacheControl };
  const reply = (status: number, body: Uint8Array = new Uint8Array()): Answer => ({
    status,
    header: (name) => headers[name],
    body: body.length > request.maxBytes ? undefined : body,
  });
  if (file.etag !== undefined && file.etag === request.validators?.etag) return reply(304);
  if (part === 'tilejson') return reply(200, new TextEncoder().encode(JSON.stringify(tileJsonOf(tileset.info))));
  // With no signal, as neighbours may be waiting for the same range.
  const bytes = await tileset.getTile(tileOf(part), request.isBulk ? {} : { signal: request.signal });
  return bytes ? reply(200, bytes) : reply(204);
}

/**
 * For `openRoot({ readers })`: makes remote PMTiles files sources like any other, to cache, download, resume and refresh.
 * Every tile has the ETag and the lifetime of its file.
 */
export function pmtilesReader(): TileFileReader {
  const handles = new Map<string, Handle>();
  /** By the file's path, since `transformRequest` may have changed the rest of its address. */
  const announced = new Map<string, TileCoords[]>();

  const open = (name: string, ...[{ file: url }, request, fetch]: Parameters<Read>): Handle => {
    const { headers, credentials, referrerPolicy } = request;
    const before = handles.get(name)?.opened.catch(() => undefined);
    const opened = openRemote(url, { fetch, headers, credentials, referrerPolicy, retries: 0 }).then(async (file) => {
      const kept = await before;
      const isSame = kept && file.etag !== undefined && kept.file.etag === file.etag && kept.file.url === file.url;
      return { file, tileset: isSame ? kept.tileset : await readPmtiles(file, file.name) };
    });
    const handle = { opened, openedAt: performance.now() };
    handles.delete(name);
    handles.set(name, handle);
    for (const oldest of handles.keys()) if (handles.size > MOST_FILES) handles.delete(oldest);
    return handle;
  };

  return {
    format: 'pmtiles',
    prepare(file, parts) {
      announced.set(new URL(file).pathname, parts.map(tileOf));
    },
    async read(wanted, request, fetch) {
      const [name, { pathname }] = [withoutCredentials(wanted.file), request.url];
      const use = async ({ opened }: Handle): Promise<Answer> => {
        const file = await opened;
        const tiles = wanted.part === 'tilejson' ? undefined : announced.get(pathname);
        if (tiles) file.tileset.prepare?.(tiles);
        if (tiles) announced.delete(pathname);
        return answer(file, wanted.part, request);
      };
      const kept = handles.get(name);
      const isTrusted =
        kept && wanted.part !== 'tilejson' && !(request.validators && performance.now() - kept.openedAt > HEADER_AGE);
      const handle = isTrusted ? kept : open(name, wanted, request, fetch);
      try {
        return await use(handle).catch((error) => {
          // The file may have changed since it was opened, or the key that it was opened with expired.
          if (!isTrusted || request.signal?.aborted || error instanceof ServerBusy) throw error;
          const latest = handles.get(name);
          return use(latest && latest !== handle ? latest : open(name, wanted, request, fetch));
        });
      } catch (error) {
        // The engine has its own retries, and holds every request for as long as the server asks.
        if (error instanceof ServerBusy)
          return {
            status: error.status ?? 503,
            header: (each) =>
              each === 'retry-after' && error.wait !== undefined ? String(error.wait / 1000) : undefined,
            body: undefined,
          };
        if (!(error instanceof FmtcError && error.code === 'SOURCE_CHANGED')) throw error;
        throw new FmtcError('NO_CONNECTION', error.message, { cause: error });
      }
    },
  };
}
