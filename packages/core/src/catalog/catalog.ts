import type { FeatureCollection, MultiPolygon } from 'geojson';
import { FmtcError, hasCode } from '../base/errors.ts';
import { anObject, check, listOf, optionsOf, positive, text } from '../base/validate.ts';
import { DEFAULT_TIMEOUT } from '../http/request.ts';
import type { Download } from '../job/download.ts';
import type { JobServices } from '../job/job-kind.ts';
import { DEFAULT_SETTINGS } from '../job/job-options.ts';
import { checkName } from '../records/store-records.ts';
import type { Bounds } from '../region/region.ts';
import { joinUrl } from '../source/credentials.ts';
import { resourceInfo } from '../source/resource-info.ts';
import type { ResourceOptions } from '../source/resource-types.ts';
import { policyOptions } from '../source/source-options.ts';
import { parseUrl } from '../source/template.ts';
import { isCorsError } from '../transport/cors.ts';
import type { List, Listing } from './format.ts';
import { LIST_PATH } from './format.ts';
import { CatalogHost } from './host.ts';
import { findListing } from './install-job.ts';
import { readSavedList, saveList } from './saved-list.ts';
import { removeAbandonedStaging } from './staging.ts';
import type { CatalogAddress, InstallOptions } from './start-install.ts';
import { startInstall } from './start-install.ts';
import type { CatalogStatus } from './status.ts';
import { statusOf } from './status.ts';

export interface CatalogOptions
  extends Pick<ResourceOptions, 'headers' | 'secretParams' | 'userAgent' | 'credentials' | 'referrerPolicy'> {
  /** Milliseconds to wait for the list. Default 5,000 if there is a saved one to fall back on, and else 30,000. */
  timeout?: number | undefined;
  /** Aborts the opening. Default: none. */
  signal?: AbortSignal | undefined;
}

/** A region that can be installed. */
export interface CatalogRegion {
  name: string;
  /** Simplified, for drawing. */
  outline: FeatureCollection<MultiPolygon>;
  bounds: Bounds;
  minZoom: number;
  maxZoom: number;
  /** Its tiles and resources. */
  total: number;
  /** Bytes. */
  size: number;
  /** When this version was published, in milliseconds since 1970. */
  updatedAt: number;
}

/** Ready-made regions on a static host. Its stores must be of the root that it was opened with. */
export interface Catalog {
  /** The address of its list, without credentials. */
  readonly url: string;
  readonly regions: readonly CatalogRegion[];
  /** True if the host could not be reached, so that this is the list from the last time. */
  readonly isOffline: boolean;
  /** Installs a region, or brings it to the newest version by fetching what differs. */
  install(store: { readonly name: string }, name: string, options?: InstallOptions): Download;
  /** For each region, whether a store has it, whether there is an update, and how large that is. */
  status(store: { readonly name: string }, options?: { signal?: AbortSignal | undefined }): Promise<CatalogStatus[]>;
}

const IMPATIENT_TIMEOUT = 5000;

function addressOf(url: string, { timeout: _timeout, signal: _signal, ...options }: CatalogOptions): CatalogAddress {
  const parts = parseUrl(url);
  const path = /\.json$/i.test(parts.path) ? parts.path : parts.path.replace(/\/?$/, `/${LIST_PATH}`);
  const request = { ...options, url: joinUrl({ ...parts, path }) };
  return { request, info: resourceInfo(request) };
}

function describe({ name, outline, bounds, minZoom, maxZoom, total, size, updatedAt }: Listing): CatalogRegion {
  const geometry: MultiPolygon = { type: 'MultiPolygon', coordinates: outline };
  return {
    name,
    outline: { type: 'FeatureCollection', features: [{ type: 'Feature', properties: {}, geometry }] },
    bounds,
    minZoom,
    maxZoom,
    total,
    size,
    updatedAt,
  };
}

/** A network that wants a sign-in answers with a page of its own. */
function mayBeOffline(error: unknown): boolean {
  return hasCode(error, 'NO_CONNECTION') || hasCode(error, 'UNKNOWN_FORMAT') || isCorsError(error);
}

function nameOf(store: { readonly name: string }): string {
  if (typeof store?.name === 'string') return checkName(store.name);
  throw new FmtcError('INVALID_ARGUMENT', "A catalog takes a store, such as root.store('maps'), and then a name.");
}

export async function readCatalog(services: JobServices, given: string, options: CatalogOptions): Promise<Catalog> {
  const fields = { headers: anObject<Record<string, string>>(), secretParams: listOf(text), userAgent: text };
  check(text, given, "openCatalog's url");
  check(
    optionsOf<CatalogOptions>({ ...fields, ...policyOptions, timeout: positive, signal: anObject() }),
    options,
    'openCatalog',
  );
  const address = addressOf(given, options);
  const { url } = address.info;
  const { retryDelay } = DEFAULT_SETTINGS;
  services.keyring.addResource(address.request);

  // A root that is read-only leaves that to the next.
  await removeAbandonedStaging(services).catch(() => {});
  const saved = await readSavedList(services.storage, url);
  const timeout = options.timeout ?? (saved ? IMPATIENT_TIMEOUT : DEFAULT_TIMEOUT);
  const opener = new CatalogHost(services, address.request, { timeout, retryDelay, retries: saved ? 0 : 1 });
  const list: List = await opener
    .list({ signal: options.signal })
    .catch((error) => (saved && mayBeOffline(error) ? saved : Promise.reject(error)));
  const isOffline = list === saved;
  if (!isOffline) await saveList(services, url, list);

  const host = new CatalogHost(services, address.request, { timeout: DEFAULT_TIMEOUT, retryDelay, retries: 0 });
  return {
    url,
    regions: list.regions.map(describe),
    isOffline,
    install: (store, name, installOptions = {}) =>
      startInstall(services, nameOf(store), address, findListing(list, name, url), installOptions),
    status: async (store, { signal } = {}) =>
      statusOf(
        services,
        nameOf(store),
        { url, listings: list.regions },
        { host: isOffline ? undefined : host, caller: { signal } },
      ),
  };
}
