import type { Root, StoredSource, TileCoords } from '@fmtc/core';
import { alignment, hasPublicCode, northWestGridOf, placementOf } from '@fmtc/core/internal';
import { imageMeta } from 'image-meta';
import { epsgSystem } from '../epsg-table.ts';
import type { ServedRoot } from './served-root.ts';
import type { Layer } from './served-store.ts';

export const CAPABILITIES_PATH = 'wmts/1.0.0/WMTSCapabilities.xml';

const PIXEL = 0.00028;
const DEGREE = (Math.PI * 6_378_137) / 180;
const SAMPLES = 16;
const TYPES: Record<string, string> = { jpg: 'image/jpeg', pbf: 'application/vnd.mapbox-vector-tile' };

const escaped = (text: string): string =>
  text.replace(/[<>&"]/g, (each) => `&#${each.charCodeAt(0)};`).replace(/[\p{Cc}\p{Cs}\ufffe\uffff]/gu, '');
const element = (name: string, ...content: unknown[]): string => `<${name}>${content.join('')}</${name.split(' ')[0]}>`;
const identifier = (text: string): string => element('ows:Identifier', escaped(text));

/** The stored tile that a WMTS client means, which counts from the north-west. */
export function storedTile({ source }: Layer, tile: TileCoords): TileCoords | undefined {
  return source.matrixSet ? alignment(northWestGridOf(source), tile.z, source.matrixSet)?.to(tile) : tile;
}

/** Whether a client can tell where its tiles lie, from a code alone. */
function isPlaceable({ matrixSet, grid = 'EPSG:3857' }: StoredSource): boolean {
  return matrixSet ? hasPublicCode(matrixSet) : grid === 'EPSG:3857';
}

/** The width of its pictures in pixels, which is twice the grid's where they are for dense screens. */
async function pictureWidthOf(root: Root, { store, source }: Layer): Promise<number | undefined> {
  const widths: number[] = [];
  for await (const { data } of root.store(store).entries({ sourceId: source.id, zoom: source.zooms.at(-1) })) {
    try {
      widths.push(data ? imageMeta(data).width : 0);
    } catch {
      return undefined;
    }
    if (widths.length === SAMPLES) break;
  }
  // A server may send a single pixel for an empty tile.
  return widths.find((width) => width > 1);
}

async function matrixSetOf({ source, isProxied }: Layer, name: string, pictureWidth?: number): Promise<string> {
  const grid = northWestGridOf(source);
  const system = epsgSystem(grid.crs);
  const { oProj } = system ? {} : Object((await import('../crs.ts')).projectionOf(grid.crs, grid.definition));
  const unit = system?.metresPerUnit ?? (oProj?.projName === 'longlat' ? DEGREE : (oProj?.to_meter ?? 1));
  const first = source.zooms[0] ?? 0;
  const last = source.zooms.at(-1) ?? 0;
  const matrices = grid.tileMatrices.flatMap((matrix, z) => {
    if (!(isProxied ? z >= first && z <= last : source.zooms.includes(z))) return [];
    const [x, y] = placementOf(grid, z);
    const density = (pictureWidth ?? matrix.tileWidth) / matrix.tileWidth;
    return element(
      'TileMatrix',
      identifier(String(z)),
      element('ScaleDenominator', (matrix.cellSize * unit) / density / PIXEL),
      element('TopLeftCorner', system?.isNorthFirst ? `${y} ${x}` : `${x} ${y}`),
      element('TileWidth', Math.round(matrix.tileWidth * density)),
      element('TileHeight', Math.round(matrix.tileHeight * density)),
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
export async function capabilitiesOf(servedRoot: ServedRoot, origin: string): Promise<string> {
  const layers: string[] = [];
  const matrixSets: string[] = [];
  for (const store of await servedRoot.root.listStores()) {
    for (const layer of (await servedRoot.served(store.name))?.layers ?? []) {
      if (!isPlaceable(layer.source)) continue;
      const name = layer.isMain ? store.name : `${store.name}/${layer.source.id}`;
      const pictureWidth = await pictureWidthOf(servedRoot.root, layer);
      const set = await matrixSetOf(layer, name, pictureWidth).catch(() => undefined);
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

/** A line for each source that the capabilities leave out. */
export async function warningsOfWmts(servedRoot: ServedRoot): Promise<string[]> {
  const warnings: string[] = [];
  for (const { name } of await servedRoot.root.listStores()) {
    const layers = (await servedRoot.served(name))?.layers ?? [];
    for (const { source } of layers.filter((layer) => !isPlaceable(layer.source)))
      warnings.push(
        `WMTS leaves out the source ${source.id} of "${name}": its grid has no code by which a client could place it.`,
      );
  }
  return warnings;
}
