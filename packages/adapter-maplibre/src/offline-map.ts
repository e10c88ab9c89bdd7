import { type Area, type DownloadTarget, FmtcError, rectangle } from '@fmtc/core';
import type { AddProtocolAction, Map as MapLibreMap, MapOptions, RequestParameters } from 'maplibre-gl';
import { RequestRouter, type RouterOptions } from './request-router.ts';
import { hasTiles, isWebUrl, type Style } from './style.ts';
import type { GlyphOptions } from './style-resources.ts';
import { styleTarget } from './style-target.ts';

/** What `import * as maplibregl from 'maplibre-gl'` gives. Passing it in keeps this package free of the DOM. */
export interface MapLibre {
  Map: new (options: MapOptions) => MapLibreMap;
  addProtocol(name: string, load: AddProtocolAction): void;
  removeProtocol(name: string): void;
}

export type OfflineRequestsOptions = Pick<
  RouterOptions,
  'provider' | 'transformRequest' | 'secretParams' | 'ancestorFallback' | 'errorTileUrl'
>;
export type OfflineMapOptions = Omit<MapOptions, 'transformRequest'> & OfflineRequestsOptions;

/** The two halves of `offlineMap`, for a map that a framework constructs. */
export interface OfflineRequests {
  /** Pass it as the map's `transformRequest`. It calls the app's own. */
  transformRequest(url: string, type?: string): RequestParameters;
  /** Call it once the map exists, so that sources which are not in a style document are recognised too. */
  attach(map: MapLibreMap): void;
}

/** A map carries the router that it has been attached to. */
const ROUTER: unique symbol = Symbol('router');
type AttachedMap = MapLibreMap & { [ROUTER]?: RequestRouter };

/** Sends one map's requests through a provider. */
export function offlineRequests(maplibre: Omit<MapLibre, 'Map'>, options: OfflineRequestsOptions): OfflineRequests {
  if (typeof options?.provider?.getTile !== 'function')
    throw new FmtcError('INVALID_ARGUMENT', 'The option provider is needed: make one with root.provider().');
  const router = new RequestRouter(options);
  // Protocols are global, so each map has one of its own.
  const protocol = `fmtc${Math.random().toString(36).slice(2, 10)}`;
  maplibre.addProtocol(protocol, async ({ url, type }, { signal }) => {
    const [kind = '', original = ''] = url.slice(protocol.length + 3).split('/');
    try {
      return { data: await router.load(decodeURIComponent(original), kind, type === 'json', signal) };
    } catch (error) {
      // MapLibre knows an abort by its name, and "no such tile" by the status that the error already has.
      throw signal.aborted ? new DOMException('AbortError', 'AbortError') : error;
    }
  });

  return {
    transformRequest(url, type = 'Unknown') {
      const ours = { url: `${protocol}://${type}/${encodeURIComponent(url)}` };
      if (isWebUrl(url)) return ours;
      const choose = (changed: RequestParameters | undefined): RequestParameters =>
        changed && isWebUrl(changed.url) ? ours : (changed ?? { url });
      const changed = options.transformRequest?.(url, type) as
        | RequestParameters
        | Promise<RequestParameters>
        | undefined;
      // Only a MapLibre that accepts promises can have been given a function that returns one.
      return changed instanceof Promise ? (changed.then(choose) as unknown as RequestParameters) : choose(changed);
    },
    attach(map: AttachedMap) {
      const fillGaps = (): void => {
        if (!router.hasGaps) return;
        router.hasGaps = false;
        for (const [name, spec] of Object.entries(router.liveStyle?.()?.sources ?? {}))
          if (hasTiles(spec)) map.refreshTiles?.(name);
      };
      map[ROUTER] = router;
      router.liveStyle = () => map.getStyle() as Style | undefined;
      map.on('sourcedata', ({ sourceDataType }) => sourceDataType === 'metadata' && router.forgetSources());
      globalThis.addEventListener('online', fillGaps);
      map.once('remove', () => {
        globalThis.removeEventListener('online', fillGaps);
        maplibre.removeProtocol(protocol);
      });
    },
  };
}

/** `new maplibregl.Map(options)`, with its style, TileJSON, sprites, glyphs and tiles all going through a provider. */
export function offlineMap(maplibre: MapLibre, options: OfflineMapOptions): MapLibreMap {
  const { provider, transformRequest, secretParams, ancestorFallback, errorTileUrl, ...mapOptions } = options;
  const requests = offlineRequests(maplibre, {
    provider,
    transformRequest,
    secretParams,
    ancestorFallback,
    errorTileUrl,
  });
  const map = new maplibre.Map({ ...mapOptions, transformRequest: requests.transformRequest });
  requests.attach(map);
  return map;
}

/**
 * All that a map needs over an area, with the sources and layers that it has now. Zooms are the map's own; by default
 * the area is what the map shows.
 */
export async function downloadTarget(
  map: MapLibreMap,
  options: Partial<Area> & GlyphOptions = {},
): Promise<DownloadTarget> {
  const router: AttachedMap[typeof ROUTER] = Reflect.get(map, ROUTER);
  if (!router)
    throw new FmtcError('INVALID_ARGUMENT', 'The map must come from offlineMap, or be attached to offlineRequests.');
  if (!map.getStyle()) await map.once('style.load');
  const zoom = Math.max(0, map.getZoom());
  // A tilted map takes its distance from lower zooms.
  const {
    minZoom = map.getPitch() > 0 ? 0 : Math.min(zoom, options.maxZoom ?? zoom),
    maxZoom = Math.max(zoom, minZoom),
  } = options;
  const region = options.region ?? rectangle(map.getBounds().toArray().flat());
  return styleTarget({
    ...router.access,
    ...options,
    style: map.getStyle() as Style,
    region,
    minZoom,
    maxZoom,
    pixelRatio: map.getPixelRatio(),
  });
}
