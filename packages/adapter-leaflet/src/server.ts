import { FmtcError } from '@fmtc/core';

// What a server gets in place of index.ts, since Leaflet throws on import where there is no window.

function needsBrowser(name: string): () => never {
  return () => {
    throw new FmtcError(
      'INVALID_ARGUMENT',
      `${name} needs a browser, and this is the server build of @fmtc/adapter-leaflet. Call it from code that runs only in the page, or resolve the package with the "browser" condition.`,
    );
  };
}

export const downloadControl: () => never = needsBrowser('downloadControl');
export const offlineTileLayer: () => never = needsBrowser('offlineTileLayer');
export const offlineWmsLayer: () => never = needsBrowser('offlineWmsLayer');
export const offlineMapsControl: () => never = needsBrowser('offlineMapsControl');
