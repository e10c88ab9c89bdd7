import { createFetchHandler, type Provider } from '@fmtc/core';
import { wholeMatrices } from '@fmtc/core/internal';
import { styleFileName } from '@fmtc/styles/internal';
import type { Incoming } from './listen.ts';
import { plainResponse } from './listen.ts';
import { pageFile } from './page-files.ts';
import type { ServedRoot } from './served-root.ts';
import type { Layer, ServedStore } from './served-store.ts';
import { localStyle, resourceNamed } from './styles.ts';
import { tileJsonOf } from './tile-json.ts';
import { CAPABILITIES_PATH, capabilitiesOf, storedTile } from './wmts.ts';

const TILE = /^(\d{1,2})\/(-?\d{1,10})\/(-?\d{1,10})(\.\w+)?$/;
/** What GDAL and GIS programs look for beside an image. They would misread a tile under such a name. */
const SIDECAR =
  /\.(wld|aux|xml|prj|ovr|msk|tab|rrd|hdr|imd|rpb|rpc|pass|(pg|jg|tf|gf|wp|j2|png|jpe?g|tiff?|gif|webp)w)$/i;

const DOCUMENT_HEADERS = {
  'access-control-allow-origin': '*',
  'x-content-type-options': 'nosniff',
  'cache-control': 'no-cache',
};

function json(value: unknown): Response {
  return Response.json(value, { headers: DOCUMENT_HEADERS });
}

/** A proxy asks its server only for tiles that can exist. */
function isOnGrid({ source }: Layer, [z = 0, x = 0, y = 0]: number[]): boolean {
  const limits = source.tileLimits ?? (source.matrixSet && wholeMatrices(source.matrixSet));
  const [left = 0, top = 0, right = -1, bottom = -1] = limits ? (limits[z] ?? []) : [0, 0, 2 ** z - 1, 2 ** z - 1];
  return (
    z >= (source.minZoom ?? 0) && z <= (source.maxZoom ?? 30) && x >= left && x <= right && y >= top && y <= bottom
  );
}

async function routeInStore(
  { layers, editions }: ServedStore,
  rest: string[],
  incoming: Incoming,
): Promise<Response | undefined> {
  const namesSource = rest.length % 2 === 0;
  const layer = namesSource
    ? layers.find(({ source }) => source.id === rest[0])
    : (layers.find(({ isMain }) => isMain) ?? editions);
  const path = rest.slice(namesSource ? 1 : 0).join('/');
  if (!layer) {
    const ids = layers.map(({ source }) => source.id).join('\n');
    return layers.length > 1 && (TILE.test(path) || path === 'tiles.json')
      ? plainResponse(404, `This store has several sources. Use /STORE/SOURCE/{z}/{x}/{y} with one of:\n${ids}`)
      : undefined;
  }
  if (path === 'tiles.json') return json(tileJsonOf(layer, incoming.origin));
  const tile = TILE.exec(SIDECAR.test(path) ? '' : path)
    ?.slice(1, 4)
    .map(Number);
  return tile && (!layer.isProxied || isOnGrid(layer, tile)) ? layer.handle(incoming.at(`/${path}`)) : undefined;
}

async function wmtsTile(
  servedRoot: ServedRoot,
  [store = '', id = '', ...place]: string[],
  incoming: Incoming,
): Promise<Response | undefined> {
  const served = await servedRoot.served(store);
  const layer = served?.layers.find(({ source }) => source.id === id);
  const [, z, x, y, extension = ''] = TILE.exec(place.join('/')) ?? [];
  const tile = layer && z && storedTile(layer, { z: Number(z), x: Number(x), y: Number(y) });
  return served && tile
    ? routeInStore(served, [id, `${tile.z}`, `${tile.x}`, `${tile.y}${extension}`], incoming)
    : undefined;
}

async function find(servedRoot: ServedRoot, incoming: Incoming): Promise<Response | undefined> {
  const [first = '', ...rest] = incoming.segments;
  if (first === 'wmts' && (rest.length === 0 || incoming.segments.join('/') === CAPABILITIES_PATH))
    return new Response(await capabilitiesOf(servedRoot, incoming.origin), {
      headers: { ...DOCUMENT_HEADERS, 'content-type': 'application/xml' },
    });
  if (first === '_fmtc' && rest.length === 6 && rest[0] === 'wmts')
    return wmtsTile(servedRoot, rest.slice(1), incoming);
  if (rest.length === 0) {
    if (first === '') return pageFile('index.html');
    return first.endsWith('.json')
      ? find(servedRoot, { ...incoming, segments: [first.slice(0, -5), 'tiles.json'] })
      : undefined;
  }
  if (first === '_fmtc' && rest.length === 1) {
    const file =
      rest[0] === 'catalog.json' ? json(await servedRoot.describe(incoming.origin)) : await pageFile(rest[0] ?? '');
    if (file) return file;
  }
  const served = await servedRoot.served(first);
  if (!served) return undefined;
  if (rest.length === 3 && rest[0] === 'resource') {
    const url = resourceNamed(rest.slice(1));
    if (!URL.canParse(url)) return undefined;
    const provider: Provider = {
      ...served.provider,
      getResource: (_url, options) => served.provider.getResource(url, options),
    };
    return createFetchHandler({ provider, isResource: () => true, keepEncoding: true })(incoming.at('/'));
  }
  const style = rest[0]?.startsWith('style')
    ? (await served.styles()).find((_each, i) => rest.join('/') === styleFileName(i))
    : undefined;
  return style ? json(await localStyle(first, served, style, incoming.origin)) : routeInStore(served, rest, incoming);
}

export async function route(servedRoot: ServedRoot, incoming: Incoming): Promise<Response> {
  // A reverse proxy may pass the prefix on.
  const prefix = incoming.origin.split('/').slice(3);
  const { segments } = incoming;
  const hasPrefix =
    prefix.length > 0 && prefix.every((segment, i) => segment === encodeURIComponent(segments[i] ?? ''));
  const found =
    (await find(servedRoot, incoming)) ??
    (hasPrefix ? await find(servedRoot, { ...incoming, segments: segments.slice(prefix.length) }) : undefined);
  return found ?? plainResponse(404, 'Not found');
}
