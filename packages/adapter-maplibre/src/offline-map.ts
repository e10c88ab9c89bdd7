import { FmtcError } from '@fmtc/core';
import type { Style } from '@fmtc/styles';
import { addressOf, hasTiles, isWebUrl } from '@fmtc/styles/internal';
import type { AddProtocolAction, Map as MapLibreMap, MapOptions, RequestParameters } from 'maplibre-gl';
import { type DataUrls, trackDataUrls } from './data-urls.ts';
import { RequestRouter, type RouterOptions } from './request-router.ts';
import { trackStyleLoad } from './style-load.ts';
import { videosOfMap } from './videos.ts';

/** What `import * as maplibregl from 'maplibre-gl'` gives. Passing it in keeps this package free of the DOM. */
export interface MapLibre {
  Map: new (options: MapOptions) => MapLibreMap;
  addProtocol(name: string, load: AddProtocolAction): void;
  removeProtocol(name: string): void;
}

export type OfflineRequestsOptions = Pick<
  RouterOptions,
  'provider' | 'transformRequest' | 'secretParams' | 'ancestorFallback' | 'errorTileUrl' | 'exempt'
>;
export type OfflineMapOptions = Omit<MapOptions, 'transformRequest'> & OfflineRequestsOptions;

/** A map, or a framework's ref to one. */
export type MapHandle = MapLibreMap | { getMap(): MapLibreMap };

/** The two halves of `offlineMap`, for maps that a framework constructs. One serves any number of maps. */
export interface OfflineRequests {
  /** Pass it as the map's `transformRequest`. It calls the app's own. */
  transformRequest(url: string, type?: string): RequestParameters;
  /** Call it once the map exists, so that sources which are not in a style document are recognised too. */
  attach(map: MapHandle): void;
}

interface Attachment {
  router: RequestRouter;
  dataUrls: DataUrls;
  untilStyled(): Promise<void>;
}

const ATTACHMENT: unique symbol = Symbol('attachment');
type AttachedMap = MapLibreMap & { [ATTACHMENT]?: Attachment };

export const mapOf = (handle: MapHandle): AttachedMap => ('getMap' in handle ? handle.getMap() : handle);
export const attachmentOf = (map: AttachedMap): Attachment | undefined => map[ATTACHMENT];

export function reloadTiles(map: MapLibreMap): void {
  const { sources = {} } = (map.getStyle() as Style | undefined) ?? {};
  for (const [name, spec] of Object.entries(sources)) if (hasTiles(spec)) map.refreshTiles?.(name);
}

function attach(map: AttachedMap, router: RequestRouter): void {
  if (map[ATTACHMENT]?.router === router) return;
  map[ATTACHMENT] = { router, dataUrls: trackDataUrls(map), untilStyled: trackStyleLoad(map) };
  const liveStyle = (): Style | undefined => map.getStyle() as Style | undefined;
  let filledAt = 0;
  const fillGaps = (): void => {
    if (filledAt === router.gaps) return;
    filledAt = router.gaps;
    reloadTiles(map);
  };
  const liveVideos = (): string[] => videosOfMap(map);
  router.liveVideos.add(liveVideos);
  router.liveStyles.add(liveStyle);
  router.forgetSources();
  map.on('sourcedata', ({ sourceDataType }) => sourceDataType === 'metadata' && router.forgetSources());
  globalThis.addEventListener('online', fillGaps);
  map.once('remove', () => {
    globalThis.removeEventListener('online', fillGaps);
    router.liveStyles.delete(liveStyle);
    router.liveVideos.delete(liveVideos);
  });
  // Tiles that came before their sources were known are loaded again, to be kept under those.
  fillGaps();
}

function route(
  maplibre: Omit<MapLibre, 'Map'>,
  options: OfflineRequestsOptions,
): OfflineRequests & { protocol: string } {
  if (typeof maplibre?.addProtocol !== 'function')
    throw new FmtcError(
      'INVALID_ARGUMENT',
      "Pass the module of MapLibre GL JS: import * as maplibregl from 'maplibre-gl'. Mapbox GL JS has no addProtocol, so its requests cannot be cached.",
    );
  if (typeof options?.provider?.getTile !== 'function')
    throw new FmtcError('INVALID_ARGUMENT', 'The option provider is needed: make one with root.provider().');
  const router = new RequestRouter(options);
  // Protocols are global, so each router has one of its own.
  const protocol = `fmtc${Math.random().toString(36).slice(2, 10)}`;
  maplibre.addProtocol(protocol, async ({ url, type }, { signal }) => {
    const [kind = '', original = ''] = url.slice(protocol.length + 3).split('/');
    try {
      return await router.load(decodeURIComponent(original), kind, type === 'json', signal);
    } catch (error) {
      // MapLibre knows an abort by its name, and "no such tile" by the status that the error already has.
      throw signal.aborted ? new DOMException('AbortError', 'AbortError') : error;
    }
  });

  return {
    protocol,
    transformRequest(url, type = 'Unknown') {
      const ours = { url: `${protocol}://${type}/${encodeURIComponent(url)}` };
      const isExempt = options.exempt?.(url, type) || (type === 'Source' && router.isVideo(url));
      if (isWebUrl(url) && !isExempt) return ours;
      const choose = (changed: RequestParameters | undefined): RequestParameters =>
        !isExempt && addressOf(url, changed?.url, options) ? ours : (changed ?? { url });
      const changed = options.transformRequest?.(url, type) as
        | RequestParameters
        | Promise<RequestParameters>
        | undefined;
      // Only a MapLibre that accepts promises can have been given a function that returns one.
      return changed instanceof Promise ? (changed.then(choose) as unknown as RequestParameters) : choose(changed);
    },
    attach: (handle) => attach(mapOf(handle), router),
  };
}

/** Sends maps' requests through a provider. It lasts as long as the page, so make it once, outside any component. */
export function offlineRequests(maplibre: Omit<MapLibre, 'Map'>, options: OfflineRequestsOptions): OfflineRequests {
  const { protocol: _protocol, ...requests } = route(maplibre, options);
  return requests;
}

/** `new maplibregl.Map(options)`, with its style, TileJSON, sprites, glyphs and tiles all going through a provider. */
export function offlineMap(maplibre: MapLibre, options: OfflineMapOptions): MapLibreMap {
  const { provider, transformRequest, secretParams, ancestorFallback, errorTileUrl, exempt, ...mapOptions } = options;
  const requests = route(maplibre, {
    provider,
    transformRequest,
    secretParams,
    ancestorFallback,
    errorTileUrl,
    exempt,
  });
  const map = new maplibre.Map({ ...mapOptions, transformRequest: requests.transformRequest });
  requests.attach(map);
  map.once('remove', () => maplibre.removeProtocol(requests.protocol));
  return map;
}
