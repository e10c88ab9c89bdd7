import { type FetchFunction, FmtcError, type TileCoords, type TileFileReader, type TileJson } from '@fmtc/core';
import { withoutCredentials } from '@fmtc/core/format';
import { runtimeFetch, runtimeSender, type Sender, ServerBusy, typedFields } from '@fmtc/core/internal';
import type { TilesetInfo } from '../tileset.ts';
import { type Handle, type Opened, OpenFiles, type PartRequest } from './open-files.ts';

type Answer = Awaited<ReturnType<TileFileReader['read']>>;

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

async function answer({ file, tileset }: Opened, part: string, request: PartRequest): Promise<Answer> {
  const headers: Record<string, string | undefined> = { etag: file.etag, 'cache-control': file.cacheControl };
  const reply = (status: number, body: Uint8Array = new Uint8Array()): Answer => ({
    status,
    header: (name) => headers[name],
    body: body.length > request.maxBytes ? undefined : body,
  });
  if (file.etag !== undefined && file.etag === request.validators?.etag) return reply(304);
  if (part === 'tilejson') return reply(200, new TextEncoder().encode(JSON.stringify(tileJsonOf(tileset.info))));
  const bytes = await tileset.getTile(tileOf(part), request);
  return bytes ? reply(200, bytes) : reply(204);
}

/**
 * For `openRoot({ readers })`: makes remote PMTiles files sources like any other, to cache, download, resume and refresh.
 * Every tile has the ETag and the lifetime of its file.
 */
export function pmtilesReader(): TileFileReader {
  /** Roots may share a reader, and each has its own way to the network. */
  const byRoute = new WeakMap<object, OpenFiles>();
  /** By the file's path, since `transformRequest` may have changed the rest of its address. */
  const announced = new Map<string, TileCoords[]>();

  const filesOf = (fetch: FetchFunction | undefined, transport: Sender | undefined): OpenFiles => {
    const route = transport ?? fetch ?? runtimeFetch;
    const files = byRoute.get(route) ?? new OpenFiles(transport ?? runtimeSender(fetch));
    byRoute.set(route, files);
    return files;
  };

  return {
    format: 'pmtiles',
    prepare(file, parts) {
      announced.set(new URL(file).pathname, parts.map(tileOf));
    },
    async read(wanted, request, fetch, transport) {
      const files = filesOf(fetch, transport);
      const name = withoutCredentials(wanted.file);
      const { pathname } = request.url;
      const use = async (handle: Handle): Promise<Answer> => {
        const file = await handle.wait(request.signal);
        const tiles = wanted.part === 'tilejson' ? undefined : announced.get(pathname);
        if (tiles) file.tileset.prepare?.(tiles);
        if (tiles) announced.delete(pathname);
        return answer(file, wanted.part, request);
      };
      const kept = files.get(name);
      const isTrusted =
        kept && wanted.part !== 'tilejson' && !(request.validators && performance.now() - kept.openedAt > HEADER_AGE);
      const handle = isTrusted ? kept : files.open(name, wanted.file, request);
      try {
        return await use(handle).catch((error) => {
          // The file may have changed since it was opened, or the key that it was opened with expired.
          if (!isTrusted || request.signal?.aborted || error instanceof ServerBusy) throw error;
          const latest = files.get(name);
          return use(latest && latest !== handle ? latest : files.open(name, wanted.file, request));
        });
      } catch (error) {
        // The engine holds every request for as long as the server asks.
        if (error instanceof ServerBusy)
          return {
            status: error.status ?? 503,
            header: (each) =>
              each === 'retry-after' && error.holdFor !== undefined ? String(error.holdFor / 1000) : undefined,
            body: undefined,
          };
        if (!(error instanceof FmtcError && error.code === 'SOURCE_CHANGED')) throw error;
        throw new FmtcError('NO_CONNECTION', error.message, { cause: error });
      }
    },
  };
}
