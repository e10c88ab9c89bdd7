import { FmtcError } from './base/errors.ts';
import type { Catalog, CatalogOptions } from './catalog/catalog.ts';
import { readCatalog } from './catalog/catalog.ts';
import { installJob } from './catalog/install-job.ts';
import { needingKind } from './job/job-kind.ts';
import type { CatalogDestination } from './publish/destination.ts';
import { folderDestination } from './publish/destination.ts';
import type { PublishOptions, PublishResult } from './publish/publish.ts';
import { publish } from './publish/publish.ts';
import type { Root } from './root.ts';
import { contextOf } from './root.ts';

/**
 * Lets a root list, resume and cancel installs. Only a bundle that does not use `openCatalog` needs it, such as that of a
 * worker with `autoResume`.
 */
export const enableInstalls: (root: Root) => void = /* @__PURE__ */ needingKind(installJob, (root: Root) =>
  // The root may be of another copy of this package.
  contextOf(root).jobKinds.add(installJob),
);

/** Reads a catalog's list, or with no network the one that it last had. `url` is that of `catalog.json`, or of its folder. */
export async function openCatalog(root: Root, url: string, options: CatalogOptions = {}): Promise<Catalog> {
  enableInstalls(root);
  return readCatalog(contextOf(root), url, options);
}

/** Writes saved regions as a catalog of static files: into a folder, or a destination such as `s3Destination`. */
export async function publishCatalog(
  root: Root,
  destination: string | CatalogDestination,
  options: PublishOptions = {},
): Promise<PublishResult> {
  const isFolder = typeof destination === 'string';
  if (isFolder ? destination === '' || /^\w{2,}:\/\//.test(destination) : typeof destination?.write !== 'function')
    throw new FmtcError(
      'INVALID_ARGUMENT',
      "publishCatalog takes a folder's path, or a destination such as s3Destination.",
    );
  return publish(contextOf(root), isFolder ? folderDestination(destination) : destination, options);
}
