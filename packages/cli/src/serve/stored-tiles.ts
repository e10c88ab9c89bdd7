import type { IncomingMessage, ServerResponse } from 'node:http';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { FmtcError } from '@fmtc/core';
import { acceptsGzip, tileAnswer } from '@fmtc/core/internal';
import { codeOf } from '../exit-code.ts';
import { PLAIN_HEADERS } from './listen.ts';
import type { ServedRoot } from './served-root.ts';

const TILE =
  /^\/([^/?]+)(?:\/([^/?]+))?\/(\d{1,2})\/(\d{1,10})\/(\d{1,10})(?:\.(?:png|jpe?g|webp|avif|pbf|mvt|mlt))?(?:\?|$)/;

let gathering: Promise<void> | undefined;

/** Lets the requests that have come together be read together. Doing one thing for all of them keeps the CPU's caches warm. */
function afterOthersArrive(): Promise<void> {
  gathering ??= nextTurn().then(() => {
    gathering = undefined;
  });
  return gathering;
}

/**
 * Answers the usual request for a stored tile without a `Request` or a `Response`, which cost more than all the rest.
 * Resolves to false if the request is left to the routes.
 */
export async function sendStoredTile(
  servedRoot: ServedRoot,
  request: IncomingMessage,
  outgoing: ServerResponse,
): Promise<boolean> {
  const match = request.method === 'GET' ? TILE.exec(request.url ?? '') : null;
  const layer = match && servedRoot.knownLayer(match[1] ?? '', match[2]);
  if (!layer?.read) return false;
  const { headers } = request;
  await afterOthersArrive();
  try {
    const result = await layer.read(
      { z: Number(match?.[3]), x: Number(match?.[4]), y: Number(match?.[5]) },
      acceptsGzip(headers['accept-encoding']),
    );
    const answer = tileAnswer(result, headers['if-none-match'], Date.now());
    outgoing.writeHead(answer.status, answer.headers).end(answer.status === 200 ? result.data : undefined);
  } catch (error) {
    // A store that has changed may have the tile under another source.
    if (!/^(TILE_MISSING|NOT_CACHED)$/.test(String(codeOf(error))) || !servedRoot.isCurrent(layer.store)) return false;
    const { isEmpty, message } = error as FmtcError;
    const own = { ...PLAIN_HEADERS, 'cache-control': 'no-store' };
    if (isEmpty) outgoing.writeHead(204, own).end();
    else outgoing.writeHead(404, { ...own, 'content-type': 'text/plain;charset=UTF-8' }).end(message);
  }
  return true;
}
