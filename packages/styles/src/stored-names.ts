import { fileOf } from './pmtiles-url.ts';
import { resolveUrl, type Style } from './style.ts';
import { styleUrls } from './style-urls.ts';

/** Gives the URL that names a request in a store, where that is not its own. */
export type StoredName = (url: string) => string | undefined;

const literal = (text: string): string => text.replace(/[.*+?^$()|[\]\\]/g, '\\$&');

/**
 * MapLibre resolves a style's relative URLs against the page, of which the command line knows nothing. So they are
 * fetched from there, and named by what they come to against the style's own address.
 */
export function storedNames(style: Style, styleUrl: string, page: string): StoredName {
  const moves = styleUrls(style).flatMap((written) => {
    const url = fileOf(written.url);
    const [from = '', to = ''] = [page, styleUrl].map((base) => resolveUrl(url, base).split('?')[0]);
    if (from === to) return [];
    const pattern = new RegExp(`^${literal(from).replace(/\{[^}]*\}/g, '.*')}(@2x)?(\\.json|\\.png)?(\\?|$)`);
    return { pattern, length: from.replace(/\{.*/, '').length, start: to.replace(/\{.*/, '') };
  });
  return (url) => {
    const move = moves.find(({ pattern }) => pattern.test(url));
    return move && move.start + url.slice(move.length);
  };
}
