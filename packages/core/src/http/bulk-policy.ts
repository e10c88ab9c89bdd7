import { FmtcError } from '../base/errors.ts';

const OPENSTREETMAP = /(^|\.)(tile|vector)\.(openstreetmap|osm)\.org\.?$/;

/** Throws if the server's operator forbids downloading in bulk. */
export function assertBulkAllowed({ hostname }: URL): void {
  if (!OPENSTREETMAP.test(hostname)) return;
  throw new FmtcError(
    'BULK_DOWNLOAD_FORBIDDEN',
    `OpenStreetMap's tile usage policy forbids bulk and offline downloads from ${hostname} ` +
      '(https://operations.osmfoundation.org/policies/tiles/). Use a provider that allows them, or your own server. ' +
      'Caching the tiles that people view is allowed.',
  );
}
