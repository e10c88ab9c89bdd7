import { formatNamed } from '../http/content.ts';
import { toBounds } from '../region/region.ts';
import type { TileSourceOptions } from './source-options.ts';

/** How to read a terrain's heights, what the tiles are, and whether they have gaps. Other fields are not kept, as they may hold a key. */
const KEPT = /^(encoding|(red|green|blue)Factor|baseShift|name|description|version|type)$/;
const NUMERIC = /^((red|green|blue)Factor|baseShift|tileSize|fillzoom)$/;

const numberOf = (value: unknown): number | undefined =>
  typeof value !== 'object' && /\d/.test(String(value)) && Number.isFinite(Number(value)) ? Number(value) : undefined;

function zoomOf(value: unknown): number | undefined {
  const zoom = numberOf(value) ?? -1;
  return zoom >= 0 && zoom <= 30 ? Math.floor(zoom) : undefined;
}

function boundsOf(value: unknown): TileSourceOptions['bounds'] {
  try {
    const bounds = toBounds(value);
    return bounds[0] !== bounds[2] && bounds[1] !== bounds[3] ? bounds : undefined;
  } catch {
    return undefined;
  }
}

/** The CRS or tiling that the metadata of some tiles names, unless that is Web Mercator. Several programs write these fields. */
export function otherGridOf({ crs, srs, profile }: Record<string, unknown>): string | undefined {
  const named = [crs, srs].find((each): each is string => typeof each === 'string' && each.trim() !== '');
  if (named === undefined)
    return /^(global-)?(geodetic|raster|custom)$/i.test(String(profile)) ? `"${profile}"` : undefined;
  return /\b(3857|900913|3785|102100|102113)\b|(web|pseudo|spherical).?mercator|\+proj=merc\b.*\+b=6378137\b/i.test(
    named,
  )
    ? undefined
    : named.trim().slice(0, 80);
}

/** What a TileJSON says of its tiles. As its specification demands, an invalid value counts as absent. */
export function describedBy(document: Record<string, unknown>): TileSourceOptions {
  const textOf = (name: string): string | undefined =>
    typeof document[name] === 'string' ? document[name] : undefined;
  const minZoom = zoomOf(document.minzoom);
  const maxZoom = zoomOf(document.maxzoom);
  const layers = [document.vector_layers].flat().filter((layer) => typeof layer === 'object' && layer !== null);
  const named = document.encoding === 'mlt' ? 'mlt' : formatNamed(textOf('format'));
  const tileSize = numberOf(document.tileSize) ?? 0;
  const kept = Object.entries(document).filter(
    ([name, value]) =>
      (KEPT.test(name) && /^(string|number)$/.test(typeof value)) || (name === 'sparse' && value === true),
  );
  return {
    scheme: textOf('scheme')?.toLowerCase() === 'tms' ? 'tms' : undefined,
    ...((minZoom ?? 0) <= (maxZoom ?? 30) && { minZoom, maxZoom }),
    bounds: boundsOf(document.bounds),
    // Such a source can be browsed. It is cut only once it is given its grid.
    ...(otherGridOf(document) && { grid: otherGridOf(document) }),
    attribution: textOf('attribution'),
    format: layers.length > 0 && named !== 'mlt' && named !== 'json' ? 'pbf' : named,
    tileSize: tileSize > 0 ? tileSize : undefined,
    vectorLayers: layers.length > 0 ? layers : undefined,
    metadata:
      kept.length > 0
        ? Object.fromEntries(kept.map(([name, value]) => [name, String(value).slice(0, 10_000)]))
        : undefined,
  };
}

/** Metadata, which is kept as text, with its numbers and flags as TileJSON wants them. */
export function typedFields(
  metadata: Readonly<Record<string, string>> = {},
): Record<string, string | number | boolean> {
  const typed = Object.entries(metadata).map(([name, value]) => {
    if (name === 'sparse') return [name, value === 'true'];
    return [name, NUMERIC.test(name) ? (numberOf(value) ?? value) : value];
  });
  return Object.fromEntries(typed);
}

/** What a TileJSON's relative URLs start from. ArcGIS means its service's address as a folder. */
export function tileJsonBase(url: string): string {
  return url.replace(/(\/(VectorTile|Map|Image)Server)(?=$|\?)/, '$1/');
}
