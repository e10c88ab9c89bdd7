import { baseSourceId, traitsOf } from './source-id.ts';
import type { SourceInfo } from './source-options.ts';

/** The ways in which a template or a WMS request asks for more pixels of the same picture. */
const RATIO = /(@|%40)[\d.]+x\b|[?&](width|height|dpi|map_resolution)=[\d.]+|[?&]format_options=dpi(:|%3A)\d+(?=&|$)/gi;

/** Whether two sources have the same pictures at different pixel ratios. */
export function isOtherRatioOf(one: SourceInfo, other: SourceInfo): boolean {
  if (one.urls.length === 0 || other.urls.length === 0) return false;
  const nameOf = (info: SourceInfo, ignored: RegExp | string): string =>
    baseSourceId(
      info.urls.map((url) => url.replace(ignored, (match) => (match.startsWith('?') ? '?' : ''))),
      traitsOf(info),
    );
  return nameOf(one, '') !== nameOf(other, '') && nameOf(one, RATIO) === nameOf(other, RATIO);
}
