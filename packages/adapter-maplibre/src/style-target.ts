import {
  type Area,
  type Download,
  type DownloadOptions,
  type DownloadTarget,
  FmtcError,
  type ResourceRequest,
  type SourceZooms,
  type Store,
  type TileSource,
} from '@fmtc/core';
import { isPmtiles } from './pmtiles-url.ts';
import { storedNames } from './stored-names.ts';
import { hasTiles, pageUrl, requireStyle, type Style, type StyleSource } from './style.ts';
import { type GlyphOptions, resourcesOf } from './style-resources.ts';
import { type Access, findAddress, readJson, requestFor, type StyleAccess, styleSource } from './style-source.ts';

/** `minZoom` and `maxZoom` are the map's zooms, and may have fractions. Each source gets the zooms that it needs there. */
export interface StyleTargetOptions extends Area, StyleAccess, GlyphOptions {
  /** A URL, or the style itself. */
  style: string | Style;
  /** The names of sources to do without, or `sprite` or `glyphs`. Any other that cannot be saved is refused. Default: none. */
  leaveOut?: readonly string[] | undefined;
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

/** On a globe or over terrain, a map takes the edges of its view from any lower zoom. */
export function mixesZooms({ projection, terrain }: Style): boolean {
  return !!terrain || (projection?.type ?? 'mercator') !== 'mercator';
}

/** What only a map can tell. */
export interface ViewFacts extends Access {
  exempt?: ((url: string, type: string) => boolean) | undefined;
  /** Told of each source. Gives the deepest zoom that the map reads of it now. */
  deepestZoomOf?(name: string, spec: StyleSource, source: TileSource): number;
}

function cannotSave(owner: string, reason: string): FmtcError {
  const remedy = `To do without it, list it in leaveOut (--leave-out ${owner}).`;
  return new FmtcError('INVALID_SOURCE', `The style's "${owner}" cannot be saved: ${reason}. ${remedy}`);
}

function foreignProtocol(owner: string, url: string): FmtcError {
  const remedy = isPmtiles(url)
    ? 'needs openRoot({ readers: [pmtilesReader()] }), from @fmtc/formats'
    : 'is not HTTP, and no transformRequest makes it so';
  return cannotSave(owner, `its protocol ${url.split(':')[0]}:// ${remedy}`);
}

/** All that a style needs over an area, for `download`, `estimate` or `audit`. It needs no map and no DOM. */
export function styleTarget(options: StyleTargetOptions): Promise<DownloadTarget> {
  return targetOf(options);
}

export async function targetOf(options: StyleTargetOptions & ViewFacts): Promise<DownloadTarget> {
  const { style: given, leaveOut = [], exempt, provider } = options;
  const styleUrl = typeof given === 'string' ? requestFor(given, 'Style', options).url : options.styleUrl;
  const access = { ...options, styleUrl };
  const whole = requireStyle(
    typeof given === 'string' ? await readJson(requestFor(given, 'Style', access), provider) : given,
  );
  const page = pageUrl();
  if (styleUrl && page && !options.documents) access.storedName = storedNames(whole, styleUrl, page);
  const used = new Set([whole.terrain?.source, ...whole.layers.map(({ source }) => source)]);
  const area = mixesZooms(whole) ? { ...options, minZoom: 0 } : options;

  /** Nothing for what the app does without, or has in the page already. */
  const addressOf = async (
    url: string,
    type: string,
    owner: string,
    isOptional = false,
  ): Promise<string | undefined> => {
    if (leaveOut.includes(owner) || /^(data|blob):/i.test(url) || exempt?.(url, type)) return undefined;
    const address = await findAddress(url, type, access);
    if (address === undefined && !isOptional) throw foreignProtocol(owner, url);
    return address;
  };

  const sources = new Map<string, SourceZooms>();
  for (const [name, spec] of Object.entries(whole.sources)) {
    if (!used.has(name) || leaveOut.includes(name)) continue;
    if (spec.type === 'video') throw cannotSave(name, 'a video is not played from the cache');
    if (
      !hasTiles(spec) ||
      (await addressOf(spec.url ?? spec.tiles?.[0] ?? '', spec.url ? 'Source' : 'Tile', name)) === undefined
    )
      continue;
    const source = await styleSource(spec, access).catch((error) => {
      throw error.code === 'INVALID_SOURCE' ? cannotSave(name, error.message.replace(/\.$/, '')) : error;
    });
    // A TileJSON may itself name another protocol.
    const [template = ''] = [source.toOptions().url].flat();
    if ((await addressOf(String(template), 'Tile', name)) === undefined) continue;
    const zooms = zoomsFor(spec, source, area);
    // Terrain and hillshading commonly name the same tiles twice.
    const same = sources.get(source.id) ?? zooms;
    sources.set(source.id, {
      source,
      minZoom: Math.min(same.minZoom ?? 0, zooms.minZoom ?? 0),
      maxZoom: Math.max(same.maxZoom ?? 0, zooms.maxZoom ?? 0, options.deepestZoomOf?.(name, spec, source) ?? 0),
      isSparse: true,
    });
  }

  const resources = new Map<string, ResourceRequest>();
  if (styleUrl !== undefined && !exempt?.(styleUrl, 'Style'))
    resources.set(styleUrl, requestFor(styleUrl, 'Style', access));
  for (const [url, type, owner] of resourcesOf(whole, options)) {
    const isOptional = (type === 'Source' || type === 'Image') && !used.has(owner);
    const address = await addressOf(url, type, owner, isOptional);
    if (address === undefined || (isOptional && resources.has(address))) continue;
    resources.set(address, { ...requestFor(address, type, access), ...(isOptional && { isOptional }) });
  }
  const [minZoom, maxZoom] = [Math.floor(options.minZoom), Math.ceil(options.maxZoom)];
  return {
    region: options.region,
    minZoom,
    maxZoom,
    sources: [...sources.values()],
    resources: [...resources.values()],
  };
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
    leaveOut,
    missingStatuses,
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
