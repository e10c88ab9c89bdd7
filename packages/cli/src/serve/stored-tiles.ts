import type { IncomingMessage, ServerResponse } from 'node:http';
import { acceptsGzip, tileAnswer } from '@fmtc/core/internal';
import { codeOf } from '../exit-code.ts';
import type { Catalog } from './catalog.ts';
import { PLAIN_HEADERS } from './listen.ts';

const TILE =
  /^\/([^/?]+)(?:\/([^/?]+))?\/(\d{1,2})\/(\d{1,10})\/(\d{1,10})(?:\.(?:png|jpe?g|webp|avif|pbf|mvt|mlt))?(?:\?|$)/;

/**
 * Answers the usual request for a stored tile without a `Request` or a `Response`, which cost more than all the rest.
 * Resolves to false if the request is left to the routes.
 */
export async function sendStoredTile(
  catalog: Catalog,
  request: IncomingMessage,
  outgoing: ServerResponse,
): Promise<boolean> {
  const match = request.method === 'GET' ? TILE.exec(request.url ?? '') : null;
  const layer = match && catalog.knownLayer(match[1] ?? '', match[2]);
  if (!layer?.read) return false;
  const { headers } = request;
  try {
    const result = await layer.read(
      { z: Number(match?.[3]), x: Number(match?.[4]), y: Number(match?.[5]) },
      acceptsGzip(headers['accept-encoding']),
    );
    const answer = tileAnswer(result, headers['if-none-match'], Date.now());
    outgoing.writeHead(answer.status, answer.headers).end(answer.status === 200 ? result.data : undefined);
  } catch (error) {
    // A store that has changed may have the tile under another source.
    if (!/^(TILE_MISSING|NOT_CACHED)$/.test(String(codeOf(error))) || !catalog.isCurrent(layer.store)) return false;
    outgoing
      .writeHead(404, { ...PLAIN_HEADERS, 'content-type': 'text/plain;charset=UTF-8', 'cache-control': 'no-store' })
      .end((error as Error).message);
  }
  return true;
}
