import type { Area, Download, DownloadOptions, DownloadTarget, SourceZooms, Store, TileSource } from '@fmtc/core';
import { hasTiles, isWebUrl, requireStyle, type Style, type StyleSource } from './style.ts';
import { type GlyphOptions, resourcesOf } from './style-resources.ts';
import { readJson, requestFor, type StyleAccess, styleSource } from './style-source.ts';

/** `minZoom` and `maxZoom` are the map's zooms, and may have fractions. Each source gets the zooms that it needs there. */
export interface StyleTargetOptions extends Area, StyleAccess, GlyphOptions {
  /** A URL, or the style itself. */
  style: string | Style;
}

export type DownloadStyleOptions = Omit<StyleTargetOptions, 'provider'> & Omit<DownloadOptions, keyof DownloadTarget>;

const MAX_ZOOM = 24;
/** MapLibre's own default for a source. */
const DEFAULT_SOURCE_MAX_ZOOM = 22;

function zoomsFor({ type }: StyleSource, source: TileSource, { minZoom, maxZoom }: Area): SourceZooms {
  const { tileSize = 512, maxZoom: last = DEFAULT_SOURCE_MAX_ZOOM } = source.info;
  const at = (zoom: number): number => {
    const exact = type === 'vector' ? Math.floor(zoom) : Math.round(zoom + Math.log2(512 / tileSize));
    return Math.max(0, Math.min(exact, last, MAX_ZOOM));
  };
  // Terrain reads elevation one zoom below the map's, and a small map can zoom out past 0.
  return {
    source,
    minZoom: minZoom === 0 ? 0 : at(type === 'raster-dem' ? minZoom - 2 : minZoom),
    maxZoom: at(maxZoom),
  };
}

/** False for what comes by other ways, such as a `data:` URL or a protocol that the app has added. */
async function isFetched(
  url: string,
  type: string,
  { transformRequest }: Pick<StyleAccess, 'transformRequest'>,
): Promise<boolean> {
  return isWebUrl(url) || isWebUrl((await transformRequest?.(url, type))?.url ?? url);
}

/** All that a style needs over an area, for `download`, `estimate` or `audit`. It needs no map and no DOM. */
export async function styleTarget(options: StyleTargetOptions): Promise<DownloadTarget> {
  const given = options.style;
  const styleUrl = typeof given === 'string' ? requestFor(given, 'Style', options).url : options.styleUrl;
  const access = { ...options, styleUrl };
  const whole = requireStyle(
    typeof given === 'string' ? await readJson(requestFor(given, 'Style', access), access.provider) : given,
  );
  const used = new Set([whole.terrain?.source, ...whole.layers.map(({ source }) => source)]);

  const sources = new Map<string, SourceZooms>();
  for (const [name, spec] of Object.entries(whole.sources)) {
    if (
      !used.has(name) ||
      !hasTiles(spec) ||
      !(await isFetched(spec.url ?? spec.tiles?.[0] ?? '', spec.url ? 'Source' : 'Tile', access))
    )
      continue;
    const zooms = zoomsFor(spec, await styleSource(spec, access), options);
    // Terrain and hillshading commonly name the same tiles twice.
    const same = sources.get(zooms.source.id) ?? zooms;
    const [minZoom, maxZoom] = [
      Math.min(same.minZoom ?? 0, zooms.minZoom ?? 0),
      Math.max(same.maxZoom ?? 0, zooms.maxZoom ?? 0),
    ];
    sources.set(zooms.source.id, { ...zooms, minZoom, maxZoom, isSparse: true });
  }
  const resources = styleUrl === undefined ? [] : [requestFor(styleUrl, 'Style', access)];
  for (const [url, type] of resourcesOf(whole, options))
    if (await isFetched(url, type, access)) resources.push(requestFor(url, type, access));
  const [minZoom, maxZoom] = [Math.floor(options.minZoom), Math.ceil(options.maxZoom)];
  return { region: options.region, minZoom, maxZoom, sources: [...sources.values()], resources };
}

/** Saves a style with its TileJSON, sprites, glyphs and tiles over an area, as one job. Resolves once that has started. */
export async function downloadStyle(store: Store, options: DownloadStyleOptions): Promise<Download> {
  const {
    style,
    styleUrl,
    transformRequest,
    headers,
    secretParams,
    userAgent,
    pixelRatio,
    glyphRanges,
    fontStacks,
    ...rest
  } = options;
  const { allowNetwork, timeout } = rest;
  const provider = store.provider({
    loadingStrategy: 'onlineFirst',
    recordHitsAndMisses: false,
    allowNetwork,
    timeout,
    staleTimeout: timeout ?? 30_000,
  });
  return store.download({ ...rest, ...(await styleTarget({ ...options, provider })) });
}
