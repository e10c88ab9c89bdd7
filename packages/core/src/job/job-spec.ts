import type { Plan } from '../plan/plan.ts';
import type { HeldBefore } from '../records/leftovers.ts';
import type { Area } from '../region/area.ts';
import type { Range } from '../region/ranges.ts';
import type { SourceList } from '../source/source-list.ts';
import type { JobSettings } from './job-options.ts';

/** The part of a job that is written once. It is kept apart from the checkpoint, as a region can be large. */
export interface JobSpec {
  kind: string;
  settings: JobSettings;
  createdAt?: number | undefined;
}

/** What can be said of a job of any kind. */
export interface JobOutline {
  /** As `Job.kind` shows it. */
  label: 'download' | 'refresh' | 'install';
  name: string | undefined;
  /** For an install: the address of its catalog. */
  catalogUrl?: string | undefined;
  area: Area;
  sources: SourceList;
  /** The numbers of its items. */
  range: Range;
  /** The same for two jobs only if one may go on from the other's checkpoint. */
  identity: string;
  /** The saved region that it makes or refreshes. */
  regionId?: string | undefined;
  /** What it brings, which deleting another region must spare. */
  claim?: Plan | undefined;
  /** What lay within its claim when it began, which discarding it must spare. Absent if that is not known. */
  heldBefore?: HeldBefore | undefined;
  /** A hidden store that goes with the job. */
  stagingStore?: string | undefined;
  /** True if its region was not there when it began. */
  createsRegion?: boolean | undefined;
}
