import { FmtcError } from '@fmtc/core';
import { messageOf, Notifier } from '@fmtc/core/internal';
import type { Map as MapLibreMap } from 'maplibre-gl';

/** Gives a function that waits until a map has a style. That rejects if the style has failed, or the map has been removed. */
export function trackStyleLoad(map: MapLibreMap): () => Promise<void> {
  const changed = new Notifier();
  let failure: FmtcError | undefined;
  const settle = (error: FmtcError | undefined): void => {
    failure = error;
    map.off('error', onError);
    changed.notify();
  };
  const onError = ({ error }: { error: unknown }): void => {
    const message = `The map's style did not load: ${messageOf(error)}`;
    settle(error instanceof FmtcError ? error : new FmtcError('INVALID_DATA', message, { cause: error }));
    // MapLibre logs only an error that nobody listens for.
    if (!map.listens('error')) console.error(error);
  };
  const onLoading = (): void => {
    settle(undefined);
    map.on('error', onError);
  };
  if (!map.getStyle()) onLoading();
  // MapLibre tells of no style that it fetches in order to compare it with the present one.
  const setStyle = map.setStyle.bind(map);
  map.setStyle = (style, options) => {
    onLoading();
    return setStyle(style, options);
  };
  map.on('style.load', () => settle(undefined));
  map.once('remove', () => settle(new FmtcError('INVALID_ARGUMENT', 'The map has been removed.')));
  return async () => {
    while (!map.getStyle()) {
      if (failure) throw failure;
      await changed.wait();
    }
  };
}
