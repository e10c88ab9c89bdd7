import type { Bounds, Tile, View } from './grid.ts';
import { tileWithBounds } from './grid.ts';
import type { Resource } from './reply.ts';

export type GetMap =
  | { readonly type: 'map'; readonly view: View; readonly tile: Tile | undefined }
  | { readonly type: 'exception'; readonly report: Resource };

const MAX_PIXELS = 2048;
const WORLD_METRES = 2 * Math.PI * 6378137;
/** Corners snap to 2^-32 of the world, 9 mm. Every tile edge is on that grid, so noise cannot tip it either way. */
const SNAP = 2 ** 32;

/** Reads a GetMap request. There is one layer, which answers to any name. */
export function parseGetMap(query: URLSearchParams): GetMap {
  const parameters = new Map([...query].map(([name, value]) => [name.toUpperCase(), value.toUpperCase()]));
  const version = parameters.get('VERSION') ?? '1.3.0';
  const fail = (code: string, message: string): GetMap => ({
    type: 'exception',
    report: exceptionReport(version, code, message),
  });

  if ((parameters.get('SERVICE') ?? 'WMS') !== 'WMS') return fail('InvalidParameterValue', 'SERVICE must be WMS');
  if (parameters.get('REQUEST') !== 'GETMAP') return fail('OperationNotSupported', 'REQUEST must be GetMap');
  if (version !== '1.1.1' && version !== '1.3.0')
    return fail('InvalidParameterValue', 'VERSION must be 1.1.1 or 1.3.0');
  const system = version === '1.1.1' ? 'SRS' : 'CRS';
  if (parameters.get(system) !== 'EPSG:3857') return fail(`Invalid${system}`, `${system} must be EPSG:3857`);
  // Leaflet asks for JPEG unless told otherwise. It gets a PNG, labelled as one.
  if (!/^IMAGE\/(PNG|JPEG)/.test(parameters.get('FORMAT') ?? 'IMAGE/PNG')) {
    return fail('InvalidFormat', 'FORMAT must be image/png or image/jpeg');
  }
  const width = Number(parameters.get('WIDTH'));
  const height = Number(parameters.get('HEIGHT'));
  if (![width, height].every((pixels) => Number.isInteger(pixels) && pixels >= 1 && pixels <= MAX_PIXELS)) {
    return fail('InvalidParameterValue', `WIDTH and HEIGHT must be integers from 1 to ${MAX_PIXELS}`);
  }
  const bounds = parseBounds(parameters.get('BBOX') ?? '');
  if (!bounds) return fail('InvalidParameterValue', 'BBOX must be minx,miny,maxx,maxy in metres, enclosing an area');
  return { type: 'map', view: { ...bounds, width, height, ratio: 1 }, tile: tileWithBounds(bounds) };
}

function parseBounds(bbox: string): Bounds | undefined {
  const edges = bbox.split(',').map((edge) => Math.round((Number(edge || 'NaN') / WORLD_METRES) * SNAP) / SNAP);
  if (edges.length !== 4 || !edges.every(Number.isFinite)) return undefined;
  const [west = 0, south = 0, east = 0, north = 0] = edges;
  if (west >= east || south >= north) return undefined;
  return { left: 0.5 + west, top: 0.5 - north, right: 0.5 + east, bottom: 0.5 - south };
}

function exceptionReport(version: string, code: string, message: string): Resource {
  const isOld = version === '1.1.1';
  const attributes = isOld ? 'version="1.1.1"' : 'version="1.3.0" xmlns="http://www.opengis.net/ogc"';
  const xml = `<?xml version="1.0" encoding="UTF-8"?>
<ServiceExceptionReport ${attributes}>
  <ServiceException code="${code}">${message}</ServiceException>
</ServiceExceptionReport>
`;
  return { type: isOld ? 'application/vnd.ogc.se_xml' : 'text/xml', body: Buffer.from(xml) };
}
