export type { ExportOptions, ExportResult } from './archive/export-archive.ts';
export type { ArchivedStore, ImportArchiveOptions } from './archive/import-archive.ts';
export { inspectArchive } from './archive/import-archive.ts';
export type { ImportOptions, ImportResult, OnConflict } from './archive/importer.ts';
export type { ByteDestination, ByteInput } from './archive/io.ts';
export { archiveBytes, archiveStream, copyStores, exportArchive, importArchive } from './archives.ts';
export type { Backend, StorageProblem } from './backend/backend.ts';
export { memoryBackend } from './backend/memory-backend.ts';
export type { FmtcErrorCode } from './base/errors.ts';
export { FmtcError } from './base/errors.ts';
export type { TransferProgress } from './base/progress-meter.ts';
export type { FetchHandler, FetchHandlerOptions, TileRoute } from './browse/fetch-handler.ts';
export { createFetchHandler } from './browse/fetch-handler.ts';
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
export type { Catalog, CatalogOptions, CatalogRegion } from './catalog/catalog.ts';
export type { InstallOptions } from './catalog/start-install.ts';
export type { CatalogStatus } from './catalog/status.ts';
export { enableInstalls, openCatalog, publishCatalog } from './catalogs.ts';
export type { DownloadOptions } from './download/download-options.ts';
export { countDownload } from './download/start-download.ts';
export type { TileFormat } from './http/content.ts';
export type { AutoResumeOptions } from './job/auto-resume.ts';
export type { Download, DownloadEvents } from './job/download.ts';
export type { CancelOptions, JobLocation, RateLimiter, RunOptions, TransferOptions } from './job/job-options.ts';
export type { Job } from './job/jobs.ts';
export type {
  ChangedTile,
  DownloadCounts,
  DownloadProgress,
  DownloadStatus,
  DownloadSummary,
  TileEvent,
} from './job/progress.ts';
export type { Recovery, ResumeOptions } from './job/recovery.ts';
export type { StoreLimitChanges, StoreStats } from './manage/lifecycle.ts';
export type { DownloadTarget, Planner, SourceZooms, TargetDescription } from './plan/target.ts';
export { describeTarget, restoreTarget } from './plan/target.ts';
export type { AppEvent } from './platform/platform.ts';
export { reportAppEvent } from './platform/runtime.ts';
export type { CatalogDestination } from './publish/destination.ts';
export type { PublishOptions, PublishResult } from './publish/publish.ts';
export type { StoreMetadata } from './records/metadata.ts';
export type { StoreLimits } from './records/store-records.ts';
export type { StoredEntry } from './records/stored-entry.ts';
export type { StoredSource } from './records/stored-sources.ts';
export type { Coverage } from './records/survey.ts';
export type { Area, GridOptions, TileRange } from './region/area.ts';
export { countTiles, countTilesByZoom, listTiles } from './region/area.ts';
export { regionBounds } from './region/bounds.ts';
export type { GeoJsonRegionOptions } from './region/from-geojson.ts';
export { regionFromGeoJson } from './region/from-geojson.ts';
export type { Projection, TileMatrix, TileMatrixSet } from './region/grid.ts';
export type { TileCoords } from './region/mercator.ts';
export { tileBounds } from './region/mercator.ts';
export { regionOutline } from './region/outline.ts';
export type {
  Bounds,
  CircleRegion,
  LineRegion,
  MultiRegion,
  PolygonRegion,
  Position,
  PositionLike,
  RectangleRegion,
  Region,
  TileListRegion,
} from './region/region.ts';
export { circle, line, multi, parseRegion, polygon, rectangle } from './region/region.ts';
export { tileList } from './region/tile-list.ts';
export type { Root, RootOptions, RootStats } from './root.ts';
export { openRoot } from './root.ts';
export type { Credentials, GivenCredentials, RequestTransformer, TransformedRequest } from './source/credentials.ts';
export type { DocumentReader, ResourceOptions, ResourceRequest } from './source/resource-types.ts';
export type { SourceAccess } from './source/restore.ts';
export type { Recipe, Snapshot } from './source/snapshot.ts';
export type { SourceInfo, TileLoader, TileSourceOptions } from './source/source-options.ts';
export type { TileJson, TileJsonSourceOptions } from './source/tile-json.ts';
export { tileJsonSource } from './source/tile-json.ts';
export type { TileSource } from './source/tile-source.ts';
export { tileSource } from './source/tile-source.ts';
export type { WmsSourceOptions } from './source/wms.ts';
export { wmsSource } from './source/wms.ts';
export type { Store } from './store.ts';
export type { TileFileReader } from './transport/file-readers.ts';
export type { FetchFunction, RequestPolicy } from './transport/transport.ts';
export type { Audit, AuditOptions } from './upkeep/audit.ts';
export type { Estimate, EstimateOptions } from './upkeep/estimate.ts';
export type { StoreRefreshOptions } from './upkeep/refresh-store-job.ts';
export type { SavedRegion, SavedRegions } from './upkeep/saved-regions.ts';
export type { RefreshOptions } from './upkeep/start-refresh.ts';
export type { Verification, VerifyOptions } from './upkeep/verify.ts';
export type { RemoteDownloads } from './worker/connect-downloads.ts';
export { connectDownloads } from './worker/connect-downloads.ts';
export type { MessageEndpoint } from './worker/messages.ts';
export { serveDownloads } from './worker/serve-downloads.ts';
