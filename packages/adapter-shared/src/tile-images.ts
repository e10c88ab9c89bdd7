import type { FmtcError, Provider, TileCoords, TileResult, TileSource } from '@fmtc/core';

/** Shows a tile in an image. Resolves to true if what it shows is only a stand-in. */
export type ShowTile = (
  image: HTMLImageElement,
  source: TileSource,
  tile: TileCoords,
  signal: AbortSignal,
) => Promise<boolean>;

export function showUrl(image: HTMLImageElement, url: string, signal?: AbortSignal): Promise<unknown> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    signal?.addEventListener('abort', () => {
      if (!image.complete) image.removeAttribute('src');
      reject(signal.reason);
    });
    image.addEventListener('load', resolve, { once: true });
    image.addEventListener('error', reject, { once: true });
    image.src = url;
  });
}

/** `reload` is called when stand-ins turn out to be needless. */
export function tileImages(provider: Provider, wantsAncestors: boolean, reload: () => void): ShowTile {
  let needsPlain = false;
  let hasProbed = false;

  // To a script, a missing CORS header looks like a missing network. Only a plain image tells them apart.
  const showPlain = async (
    error: unknown,
    image: HTMLImageElement,
    source: TileSource,
    tile: TileCoords,
    signal?: AbortSignal,
  ): Promise<boolean> => {
    const { code, status } = (error ?? {}) as Partial<FmtcError>;
    const { credentials, headerNames, isTransformed } = source.info;
    // An image without `crossOrigin` sends cookies, where a script must be told to.
    const mayLackCookies =
      (status === 401 || status === 403) &&
      !(credentials || headerNames || isTransformed || image.crossOrigin !== null);
    if (code !== 'NO_CONNECTION' && !mayLackCookies) return false;
    try {
      await showUrl(image, source.tileUrl(tile), signal);
    } catch {
      return false;
    }
    if (!needsPlain) {
      const cause = mayLackCookies
        ? "want a cookie. Set crossOrigin to 'use-credentials'"
        : 'send no CORS header (Access-Control-Allow-Origin)';
      console.warn(`Tiles of "${source.id}" are shown but not cached: the server seems to ${cause}.`);
    }
    needsPlain = true;
    return true;
  };

  return async (image, source, tile, signal) => {
    const get = async (ancestorFallback: boolean): Promise<TileResult> => {
      const own = provider.getTile(source, tile, { signal, ancestorFallback });
      const { matrixSet, urls } = source.info;
      // Each program names another grid in its own way, so what another has stored is found by its address.
      const isLacking =
        matrixSet &&
        urls[0] &&
        (await own.then(
          ({ from }) => from === 'ancestor',
          () => !signal.aborted,
        ));
      return (isLacking && (await provider.findTile?.(source.tileUrl(tile)))) || own;
    };
    const triesPlainFirst = needsPlain;
    let result: TileResult;
    try {
      result = await get(wantsAncestors && !triesPlainFirst);
    } catch (error) {
      if (await showPlain(error, image, source, tile, signal)) return false;
      if (!wantsAncestors || !triesPlainFirst) throw error;
      result = await get(true);
    }
    // A server without CORS may hide behind a stand-in, so one tile is tried as a plain image.
    if (result.from === 'ancestor' && !hasProbed && navigator.onLine) {
      hasProbed = true;
      void showPlain(result.error, new Image(), source, tile).then((isShown) => isShown && reload());
    }
    const url = URL.createObjectURL(new Blob([result.data], { type: result.contentType }));
    await showUrl(image, url, signal).finally(() => URL.revokeObjectURL(url));
    return result.from === 'ancestor' || result.from === 'errorHandler';
  };
}
