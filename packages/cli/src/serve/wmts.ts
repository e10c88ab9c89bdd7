import type { TileCoords } from '@fmtc/core';
import { alignment, northWestGridOf, placementOf } from '@fmtc/core/internal';
import type { Catalog } from './catalog.ts';
import type { Layer } from './served-store.ts';

export const CAPABILITIES_PATH = 'wmts/1.0.0/WMTSCapabilities.xml';

const PIXEL = 0.00028;
const DEGREE = (Math.PI * 6_378_137) / 180;
const TYPES: Record<string, string> = { jpg: 'image/jpeg', pbf: 'application/vnd.mapbox-vector-tile' };

const escaped = (text: string): string =>
  text.replace(/[<>&"]/g, (each) => `&#${each.charCodeAt(0)};`).replace(/[\p{Cc}\p{Cs}\ufffe\uffff]/gu, '');
const element = (name: string, ...content: unknown[]): string => `<${name}>${content.join('')}</${name.split(' ')[0]}>`;
const identifier = (text: string): string => element('ows:Identifier', escaped(text));

/** The stored tile that a WMTS client means, which counts from the north-west. */
export function storedTile({ source }: Layer, tile: TileCoords): TileCoords | undefined {
  return source.matrixSet ? alignment(northWestGridOf(source), tile.z, source.matrixSet)?.to(tile) : tile;
}

async function matrixSetOf({ source, isProxied }: Layer, name: string): Promise<string> {
  const grid = northWestGridOf(source);
  const { projectionOf, isNorthFirst } = await import('../crs.ts');
  const { oProj } = Object(projectionOf(grid.crs, grid.definition));
  const unit = oProj?.projName === 'longlat' ? DEGREE : (oProj?.to_meter ?? 1);
  const [first = 0, last = 0] = [source.zooms[0], source.zooms.at(-1)];
  const matrices = grid.tileMatrices.flatMap((matrix, z) => {
    if (!(isProxied ? z >= first && z <= last : source.zooms.includes(z))) return [];
    const [x, y] = placementOf(grid, z);
    return element(
      'TileMatrix',
      identifier(String(z)),
      element('ScaleDenominator', (matrix.cellSize * unit) / PIXEL),
      element('TopLeftCorner', isNorthFirst(grid.crs) ? `${y} ${x}` : `${x} ${y}`),
      element('TileWidth', matrix.tileWidth),
      element('TileHeight', matrix.tileHeight),
      element('MatrixWidth', matrix.matrixWidth),
      element('MatrixHeight', matrix.matrixHeight),
    );
  });
  return element(
    'TileMatrixSet',
    identifier(name),
    element('ows:SupportedCRS', `urn:ogc:def:crs:${escaped(grid.crs.replace(':', '::'))}`),
    ...matrices,
  );
}

function layerOf({ store, source }: Layer, name: string, origin: string): string {
  const [west = 1, south = 0, east = 0, north = 0] = source.savedBounds ?? source.bounds ?? [];
  const { format = 'png' } = source;
  const type = TYPES[format] ?? `image/${format}`;
  const template = `${origin}/_fmtc/wmts/${[store, source.id].map(encodeURIComponent).join('/')}/{TileMatrix}/{TileCol}/{TileRow}.${format}`;
  const corners = [element('ows:LowerCorner', `${west} ${south}`), element('ows:UpperCorner', `${east} ${north}`)];
  return element(
    'Layer',
    element('ows:Title', escaped(name)),
    source.attribution ? element('ows:Abstract', escaped(source.attribution)) : '',
    west < east ? element('ows:WGS84BoundingBox', ...corners) : '',
    identifier(name),
    element('Style isDefault="true"', identifier('default')),
    element('Format', type),
    element('TileMatrixSetLink', element('TileMatrixSet', escaped(name))),
    `<ResourceURL format="${type}" resourceType="tile" template="${escaped(template)}"/>`,
  );
}

/** One layer, with a matrix set of its own, for each source of each store. One on a grid that nothing places is left out. */
export async function capabilitiesOf(catalog: Catalog, origin: string): Promise<string> {
  const [layers, matrixSets]: [string[], string[]] = [[], []];
  for (const store of await catalog.root.listStores()) {
    for (const layer of (await catalog.served(store.name))?.layers ?? []) {
      const { id, grid = 'EPSG:3857', matrixSet } = layer.source;
      const name = layer.isMain ? store.name : `${store.name}/${id}`;
      const set = (matrixSet || grid === 'EPSG:3857') && (await matrixSetOf(layer, name).catch(() => undefined));
      if (!set) continue;
      matrixSets.push(set);
      layers.push(layerOf(layer, name, origin));
    }
  }
  return `<?xml version="1.0" encoding="UTF-8"?>\n${element(
    'Capabilities xmlns="http://www.opengis.net/wmts/1.0" xmlns:ows="http://www.opengis.net/ows/1.1" xmlns:xlink="http://www.w3.org/1999/xlink" version="1.0.0"',
    element(
      'ows:ServiceIdentification',
      element('ows:Title', 'fmtc'),
      element('ows:ServiceType', 'OGC WMTS'),
      element('ows:ServiceTypeVersion', '1.0.0'),
    ),
    element('Contents', ...layers, ...matrixSets),
    `<ServiceMetadataURL xlink:href="${escaped(`${origin}/${CAPABILITIES_PATH}`)}"/>`,
  )}\n`;
}
