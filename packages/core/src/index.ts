export { copyStores } from './archive/copy-stores.ts';
export { archiveStream, type ExportOptions, type ExportResult, exportArchive } from './archive/export-archive.ts';
export {
  type ArchivedStore,
  type ImportArchiveOptions,
  importArchive,
  inspectArchive,
} from './archive/import-archive.ts';
export type { ImportOptions, ImportResult, OnConflict, TransferProgress } from './archive/importer.ts';
export type { ByteDestination, ByteInput } from './archive/io.ts';
export type { Backend, StorageProblem } from './backend/backend.ts';
export { memoryBackend } from './backend/memory-backend.ts';
export {
  createFetchHandler,
  type FetchHandler,
  type FetchHandlerOptions,
  type TileRoute,
} from './browse/fetch-handler.ts';
export type { MemoryCacheOptions } from './browse/memory-layer.ts';
export type { GetOptions, GetResourceOptions, GetTileOptions, Provider, TileResult } from './browse/provider.ts';
export type {
  LoadingStrategy,
  ProviderOptions,
  StoreStrategy,
  TileLoadEvent,
  TileOrigin,
  TileRequest,
} from './browse/provider-options.ts';
export type { AutoResumeOptions } from './download/auto-resume.ts';
export type { Download, DownloadEvents } from './download/download.ts';
export type { DownloadOptions, RateLimiter, RunOptions, TransferOptions } from './download/download-options.ts';
export type {
  DownloadCounts,
  DownloadProgress,
  DownloadStatus,
  DownloadSummary,
  TileEvent,
} from './download/progress.ts';
export type { Job, Recovery, ResumeOptions } from './download/recovery.ts';
export { countDownload } from './download/start-download.ts';
export {
  type DownloadTarget,
  describeTarget,
  restoreTarget,
  type SourceZooms,
  type TargetDescription,
} from './download/target.ts';
export { FmtcError, type FmtcErrorCode } from './errors.ts';
export type { TileFormat } from './http/content.ts';
export type { FetchFunction } from './http/fetch-transport.ts';
export { type Area, countTiles, countTilesByZoom, listTiles, type TileRange } from './region/area.ts';
export { regionBounds } from './region/bounds.ts';
export { type GeoJsonRegionOptions, regionFromGeoJson } from './region/from-geojson.ts';
export { type TileCoords, tileBounds } from './region/mercator.ts';
export { regionOutline } from './region/outline.ts';
export {
  type Bounds,
  type CircleRegion,
  circle,
  type LineRegion,
  line,
  type MultiRegion,
  multi,
  type PolygonRegion,
  type Position,
  type PositionLike,
  parseRegion,
  polygon,
  type RectangleRegion,
  type Region,
  rectangle,
} from './region/region.ts';
export { openRoot, type Root, type RootOptions, type RootStats } from './root.ts';
export type { Credentials, GivenCredentials, RequestTransformer, TransformedRequest } from './source/credentials.ts';
export type { ResourceOptions, ResourceRequest } from './source/resource.ts';
export type { SourceAccess } from './source/revive.ts';
export type { SourceInfo, TileLoader, TileSourceOptions } from './source/source-options.ts';
export { type TileJson, type TileJsonSourceOptions, tileJsonSource } from './source/tile-json.ts';
export { type TileSource, tileSource } from './source/tile-source.ts';
export { type WmsSourceOptions, wmsSource } from './source/wms.ts';
export type { StoredEntry, StoredSource } from './store/contents.ts';
export type { StoreLimitChanges, StoreStats } from './store/lifecycle.ts';
export type { StoreMetadata } from './store/metadata.ts';
export type { Store } from './store/store.ts';
export type { StoreLimits } from './store/store-records.ts';
export type { Audit, AuditOptions } from './upkeep/audit.ts';
export type { Estimate, EstimateOptions } from './upkeep/estimate.ts';
export type { RefreshOptions } from './upkeep/refresh.ts';
export type { SavedRegion, SavedRegions } from './upkeep/saved-regions.ts';
export type { Coverage } from './upkeep/survey.ts';
export type { Verification, VerifyOptions } from './upkeep/verify.ts';
export { connectDownloads, type RemoteDownloads } from './worker/connect-downloads.ts';
export type { MessageEndpoint } from './worker/messages.ts';
export { serveDownloads } from './worker/serve-downloads.ts';
