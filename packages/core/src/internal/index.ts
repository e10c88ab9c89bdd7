// What FMTC's own packages, of the same version, take from core. It is no part of the public API.

export { assertNoGaps } from '../archive/export-archive.ts';
export { ByteReader } from '../archive/io.ts';
export { shortHash } from '../base/bytes.ts';
export { systemClock } from '../base/clock.ts';
export { messageOf } from '../base/errors.ts';
export { Notifier, sleep } from '../base/timing.ts';
export { acceptsGzip, tileAnswer } from '../browse/fetch-handler.ts';
export { SharedWork } from '../browse/shared-work.ts';
export { formatNamed } from '../http/content.ts';
export { runtimeGzip } from '../http/decode.ts';
export type { ReadOptions, RemoteFile } from '../http/remote-file.ts';
export { openRemoteFile, ServerBusy } from '../http/remote-file.ts';
export { preloadClient, proxyFor, runtimeFetch, runtimeSender } from '../http/runtime-fetch.ts';
export { jobAccessOf, jobIdOf, regionIdOf, runningDownloadsOf } from '../job-access.ts';
export { joinTargets } from '../plan/join-targets.ts';
export { needingPlanner } from '../plan/planners.ts';
export { crc32 } from '../platform/crc32.ts';
export type { ReadingGuard } from '../records/reading-guard.ts';
export { MAX_NAME_LENGTH } from '../records/store-records.ts';
export { otherCrsOf } from '../region/geojson-crs.ts';
export type { Grid, TileLimits } from '../region/grid.ts';
export { hasPublicCode, parseGrid, placeableCrsOf, placementOf, wholeMatrices } from '../region/grid.ts';
export { sampledBounds } from '../region/grid-cutter.ts';
export { MAX_POSITIONS } from '../region/region.ts';
export { TileExtent } from '../region/tile-extent.ts';
export { isOnMap, TileCollector } from '../region/tile-list.ts';
export type { RegionTiles } from '../region-tiles.ts';
export { assertWholeSource, regionTilesOf, savedRegionIdOf } from '../region-tiles.ts';
export { decodeText } from '../source/credential-rule.ts';
export type { FileAccess } from '../source/file-address.ts';
export { fileAddress } from '../source/file-address.ts';
export { recordsNamed } from '../source/former-ids.ts';
export { givenDocument } from '../source/given-document.ts';
export { glyphFamilyOf } from '../source/glyph-ranges.ts';
export type { Alignment } from '../source/grid-alignment.ts';
export {
  alignment,
  isWebMercatorCrs,
  northWestGridOf,
  webMercatorGrid,
  webMercatorZoomOf,
} from '../source/grid-alignment.ts';
export { absoluteUrl } from '../source/template.ts';
export { otherGridOf, tileJsonBase, typedFields } from '../source/tile-json-fields.ts';
export { guardStore } from '../store.ts';
export { isCorsError, namingCors } from '../transport/cors.ts';
export { filePartOf, filePartUrl } from '../transport/file-readers.ts';
export type { Sender } from '../transport/transport.ts';
export { checkRefreshOptions } from '../upkeep/refresh-store-job.ts';
