import {
  FmtcError,
  type Projection,
  type TileMatrixSet,
  type TileSource,
  type TileSourceOptions,
  tileSource,
} from '@fmtc/core';
import { type Grid, isWebMercatorCrs, parseGrid, webMercatorZoomOf } from '@fmtc/core/internal';

export interface ArcGisService {
  kind: 'arcgis';
  name: string | undefined;
  attribution: string | undefined;
  /** True if it keeps tiles. Otherwise it draws each one when it is asked. */
  isCached: boolean;
  /** That of its tiles, if it says. */
  grid: TileMatrixSet | undefined;
}

/** The fields of a service's JSON that are read. */
interface Description {
  error?: { code?: number; message?: string };
  mapName?: string;
  name?: string;
  copyrightText?: string;
  singleFusedMapCache?: boolean;
  maxLOD?: number;
  fullExtent?: { xmax?: number; ymin?: number };
  tileInfo?: {
    rows: number;
    cols: number;
    origin?: { x: number; y: number };
    spatialReference?: { wkid?: number; latestWkid?: number; wkt?: string };
    lods?: { level: number; resolution: number }[];
  };
}

export const ARCGIS_ADDRESS: RegExp = /^([^?]*\/(Map|Image)Server)(?:\/\d+)?\/?(\?.*)?$/i;
/** Esri's own codes start here. */
const FIRST_ESRI_CODE = 53_000;
const EXPORT = 'bbox={bbox-epsg-3857}&bboxSR=3857&imageSR=3857&size=256,256&format=png32&transparent=true&f=image';

const textOf = (value: unknown): string | undefined => (typeof value === 'string' && value !== '' ? value : undefined);

function gridOf({ tileInfo, fullExtent, maxLOD = Infinity }: Description): Grid | undefined {
  const { rows = 0, cols = 0, origin, spatialReference, lods } = tileInfo ?? {};
  if (!origin || !Array.isArray(lods)) return undefined;
  const code = spatialReference?.latestWkid ?? spatialReference?.wkid;
  const crs = code === undefined ? 'custom' : `${code < FIRST_ESRI_CODE ? 'EPSG' : 'ESRI'}:${code}`;
  const { xmax = Math.abs(origin.x), ymin = -Math.abs(origin.y) } = fullExtent ?? {};
  const count = (span: number, side: number): number => Math.max(1, Math.floor(span / side) + 1);
  return parseGrid({
    crs: isWebMercatorCrs(crs) ? 'EPSG:3857' : crs,
    orderedAxes: ['E', 'N'],
    definition: code === undefined ? spatialReference?.wkt : undefined,
    tileMatrices: lods
      .filter((lod) => !(lod?.level > maxLOD))
      .map((lod) => ({
        id: lod?.level,
        cellSize: lod?.resolution,
        pointOfOrigin: [origin.x, origin.y],
        tileWidth: cols,
        tileHeight: rows,
        matrixWidth: count(xmax - origin.x, lod?.resolution * cols),
        matrixHeight: count(origin.y - ymin, lod?.resolution * rows),
      })),
  });
}

export function describeArcGis(json: Description, subject: string): ArcGisService {
  if (json.error) {
    const hint = [498, 499].includes(json.error.code ?? 0) ? ' Give its token (--param token=VALUE).' : '';
    throw new FmtcError('NEGATIVE_RESPONSE', `${subject} says: "${String(json.error.message).slice(0, 200)}".${hint}`);
  }
  const isCached = json.singleFusedMapCache ?? json.tileInfo !== undefined;
  return {
    kind: 'arcgis',
    name: textOf(json.mapName) ?? textOf(json.name),
    attribution: textOf(json.copyrightText),
    isCached,
    grid: isCached ? gridOf(json) : undefined,
  };
}

export function sourceOfArcGis(
  service: ArcGisService,
  address: string,
  options: TileSourceOptions,
  projectionOf: (grid: Grid) => Projection | undefined,
): TileSource {
  const [, base = '', type = '', written = ''] = ARCGIS_ADDRESS.exec(address) ?? [];
  const query = written
    .slice(1)
    .split('&')
    .filter((param) => param && !/^f=/i.test(param));
  const at = (path: string, ...more: string[]): string =>
    [`${base}/${path}`, [...query, ...more].join('&')].filter(Boolean).join('?');
  const own = { ...options, attribution: options.attribution ?? service.attribution };
  if (!service.isCached) return tileSource({ ...own, url: at(/image/i.test(type) ? 'exportImage' : 'export', EXPORT) });
  const grid = service.grid && parseGrid(service.grid);
  if (!grid) return tileSource({ ...own, url: at('tile/{z}/{y}/{x}') });
  const shift = webMercatorZoomOf(grid);
  const levels = grid.tileMatrices.map(({ id }) => id);
  if (shift === undefined)
    return tileSource({ grid, projection: projectionOf(grid), ...own, url: at('tile/{TileMatrix}/{y}/{x}') });
  const isByZoom = levels.every((id, z) => id === String(z + shift));
  return tileSource({
    minZoom: shift,
    maxZoom: shift + levels.length - 1,
    tileSize: grid.tileMatrices[0]?.tileWidth,
    ...(!isByZoom && { tileMatrices: [...Array.from({ length: shift }, (_, z) => String(z)), ...levels] }),
    ...own,
    url: at(isByZoom ? 'tile/{z}/{y}/{x}' : 'tile/{TileMatrix}/{y}/{x}'),
  });
}
