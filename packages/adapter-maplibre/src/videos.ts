import type { Style } from '@fmtc/styles';
import { styleUrls } from '@fmtc/styles/internal';
import type { Map as MapLibreMap } from 'maplibre-gl';

// MapLibre asks for a video as a `Source`, and hands its URL to a <video>, which knows no added protocol.

/** While a source is being added, only these private lists have it. The second is that of MapLibre before 5.11. */
interface StyleInternals {
  tileManagers?: object;
  sourceCaches?: object;
}

export function videosOfMap(map: MapLibreMap): string[] {
  const { tileManagers, sourceCaches } = (map.style ?? {}) as StyleInternals;
  return Object.keys(tileManagers ?? sourceCaches ?? {}).flatMap((name) => {
    const source = map.getSource(name) as { type: string; options?: { urls?: string[] } } | undefined;
    return (source?.type === 'video' && source.options?.urls) || [];
  });
}

export function videosOfStyle(style: Style | undefined): string[] {
  return style ? styleUrls(style).flatMap(({ kind, url }) => (kind === 'video' ? url : [])) : [];
}

/** For a map that is yet to be attached. */
export function looksLikeVideo(url: string): boolean {
  return /\.(mp4|m4v|mov|webm|ogv|ogg|m3u8)([?#]|$)/i.test(url);
}
