// What FMTC's own packages, of the same version, take from core. It is no part of the public API.

export { acceptsGzip, tileAnswer } from '../browse/fetch-handler.ts';
export { formatNamed } from '../http/content.ts';
export { runtimeGzip } from '../http/decode.ts';
export { retryAfterOf } from '../http/freshness.ts';
export { proxyFor, runtimeFetch } from '../http/runtime-fetch.ts';
export type { Grid, TileLimits } from '../region/grid.ts';
export { parseGrid, placementOf, wholeMatrices } from '../region/grid.ts';
export { sampledBounds } from '../region/grid-cutter.ts';
export type { Alignment } from '../source/grid-alignment.ts';
export {
  alignment,
  isWebMercatorCrs,
  northWestGridOf,
  webMercatorGrid,
  webMercatorZoomOf,
} from '../source/grid-alignment.ts';
export { absoluteUrl } from '../source/template.ts';
export { tileJsonBase, typedFields } from '../source/tile-json-fields.ts';
export { CookieJar } from '../transport/cookie-jar.ts';
export { namingCors } from '../transport/cors.ts';
export { filePartOf, filePartUrl } from '../transport/file-readers.ts';
