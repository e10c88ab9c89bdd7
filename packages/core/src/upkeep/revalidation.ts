import type { OwnedJob } from '../job/job-kind.ts';
import type { JobSpec } from '../job/job-spec.ts';
import type { Item } from '../plan/plan-items.ts';
import { filePartOf } from '../transport/file-readers.ts';

/** What both kinds of refresh add to a job. */
export interface RefreshSpec extends JobSpec {
  force?: boolean | undefined;
  dropMissing?: boolean | undefined;
}

/** One request tells whether a remote file has changed, so its parts are checked at any age. */
export function isForced({ spec, live }: OwnedJob<RefreshSpec>, { tile, at, key }: Item): boolean {
  return spec.force === true || filePartOf(tile ? (live.sources[at]?.info.urls[0] ?? '') : key) !== undefined;
}
