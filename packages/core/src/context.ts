import { platform } from '#platform';
import type { ExportServices } from './archive/export-archive.ts';
import type { ImportServices } from './archive/importer.ts';
import type { Backend } from './backend/backend.ts';
import { Storage } from './backend/storage.ts';
import type { Clock } from './base/clock.ts';
import type { Report } from './base/errors.ts';
import { Lifetime } from './base/lifetime.ts';
import { once } from './base/timing.ts';
import type { MemoryCacheOptions } from './browse/memory-layer.ts';
import { MemoryLayer } from './browse/memory-layer.ts';
import { StoreDirectory } from './browse/store-directory.ts';
import type { StoreSetServices } from './browse/store-set.ts';
import { WriteBehind } from './browse/write-behind.ts';
import { downloadJob } from './download/download-job.ts';
import { Freeing } from './job/freeing.ts';
import type { JobServices } from './job/job-kind.ts';
import { JobKinds } from './job/job-kind.ts';
import { RunningDownloads } from './job/running-downloads.ts';
import { stopWriters } from './manage/lifecycle.ts';
import { Planners } from './plan/planners.ts';
import type { Planner } from './plan/target.ts';
import { Leases } from './records/leases.ts';
import { Keyring } from './source/keyring.ts';
import { OpenSources } from './source/open-sources.ts';
import type { TileFileReader } from './transport/file-readers.ts';
import { withFileReaders } from './transport/file-readers.ts';
import type { FetchFunction } from './transport/transport.ts';
import { refreshRegionJob } from './upkeep/refresh-region-job.ts';
import { refreshStoreJob } from './upkeep/refresh-store-job.ts';
import { savedRegionsOf } from './upkeep/saved-regions.ts';

/** The services of one open root. Only the facades see them all: each part below names those that it uses. */
export interface Context extends JobServices, StoreSetServices, ImportServices, ExportServices {
  writeBehind: WriteBehind;
  freeing: Freeing;
}

export interface ContextOptions {
  backend: Backend;
  fetch: FetchFunction | undefined;
  readers: readonly TileFileReader[];
  memoryCache: Required<MemoryCacheOptions>;
  planners: readonly Planner[];
  sweeps: boolean;
  leaseDuration: number;
  clock: Clock;
  report: Report;
}

export function createContext({
  backend,
  fetch,
  readers,
  planners,
  memoryCache,
  sweeps,
  leaseDuration,
  clock,
  report,
}: ContextOptions): Context {
  const storage = new Storage(backend, report);
  const writeBehind = new WriteBehind({ storage, clock, report }, { sweeps });
  const downloads = new RunningDownloads(report);
  const leases = new Leases({ storage, clock }, leaseDuration);
  const lifetime = new Lifetime();
  const jobKinds = new JobKinds([downloadJob, refreshRegionJob, refreshStoreJob]);
  const context: Context = {
    storage,
    clock,
    report,
    writeBehind,
    downloads,
    memory: new MemoryLayer(storage, memoryCache, clock),
    directory: new StoreDirectory(storage, clock),
    leases,
    transport: withFileReaders(platform.createTransport(fetch), readers, fetch),
    jobKinds,
    planners: new Planners(planners),
    freeing: new Freeing({ storage, clock, leases, downloads, lifetime, jobKinds }),
    keyring: new Keyring(),
    openSources: new OpenSources(),
    lifetime,
    random: Math.random,
    askToPersist: once(platform.askToPersist),
    stopWriters: (store, error) => stopWriters({ downloads, writeBehind }, store, error),
    listRegions: (store) => savedRegionsOf(context, store).list(),
  };
  return context;
}
