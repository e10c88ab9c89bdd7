import type {
  Catalog,
  Download,
  DownloadOptions,
  DownloadTarget,
  Recovery,
  RemoteDownloads,
  ResumeOptions,
  Store,
} from '@fmtc/core';
import { jobIdOf } from '@fmtc/core/internal';

export interface StartOptions {
  store: Store;
  /** Runs downloads and updates in a worker, and shows that worker's own. Installs run on the page. Default: none. */
  downloads?: RemoteDownloads | undefined;
  /** For every download, such as `concurrency` or `allowNetwork`. Default: `keepAwake`, `waitForNetwork` and `skipExistingTiles`. */
  downloadOptions?: Omit<DownloadOptions, keyof DownloadTarget> | undefined;
  /** For resuming and updating: credentials that the map has not used in this root. Default: none. */
  access?: Pick<ResumeOptions, 'params' | 'headers' | 'sources' | 'transformRequest' | 'credentialsFor'> | undefined;
}

/** Starts each kind of download, here or in the worker. */
export class Starter {
  readonly downloadOptions: NonNullable<StartOptions['downloadOptions']>;
  readonly #options: StartOptions;
  readonly #recovery: Recovery;
  /** Those of `downloadOptions` that every kind takes. */
  readonly #common: ResumeOptions;

  constructor(options: StartOptions, recovery: Recovery) {
    this.#options = options;
    this.#recovery = recovery;
    this.downloadOptions = {
      keepAwake: true,
      waitForNetwork: true,
      skipExistingTiles: true,
      ...options.downloadOptions,
    };
    const { concurrency, rateLimit, retries, retryDelay, timeout, evictWhenFull } = this.downloadOptions;
    const { allowNetwork, waitForNetwork, rateLimiter, keepAwake } = this.downloadOptions;
    const transfer = { concurrency, rateLimit, retries, retryDelay, timeout, evictWhenFull };
    this.#common = { ...transfer, allowNetwork, waitForNetwork, rateLimiter, keepAwake };
  }

  /** The same area under the same name has the same job. */
  jobIdOf(target: DownloadTarget, name: string | undefined): string {
    return jobIdOf(this.#options.store.name, target, name);
  }

  save(target: DownloadTarget, name: string | undefined, jobId: string): Download {
    const { store, downloads } = this.#options;
    const options = { ...this.downloadOptions, ...target, name, jobId };
    return downloads ? downloads.download(store.name, withoutLimiter(options)) : store.download(options);
  }

  refresh(region: string): Download {
    const { store, downloads, access } = this.#options;
    const options = { ...this.#common, ...access };
    return downloads
      ? downloads.refresh(store.name, { ...withoutLimiter(options), region })
      : store.regions.refresh(region, options);
  }

  install(catalog: Catalog, name: string): Download {
    return catalog.install(this.#options.store, name, this.#common);
  }

  resume(id: string, { isInstall, evictWhenFull }: { isInstall: boolean; evictWhenFull: boolean }): Download {
    const { store, downloads, access } = this.#options;
    // The user has asked for it. A rule that the panel or its worker has is still obeyed.
    const asked = { store: store.name, anyNetwork: true, ...(evictWhenFull && { evictWhenFull }) };
    const options = { ...this.#common, ...(!isInstall && access), ...asked };
    return downloads && !isInstall ? downloads.resume(id, withoutLimiter(options)) : this.#recovery.resume(id, options);
  }
}

/** A worker cannot be sent this, and has its own from `serveDownloads`. */
function withoutLimiter<T extends Pick<ResumeOptions, 'rateLimiter'>>({
  rateLimiter: _rateLimiter,
  ...rest
}: T): Omit<T, 'rateLimiter'> {
  return rest;
}
