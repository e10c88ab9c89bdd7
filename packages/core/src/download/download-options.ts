import type { Fields } from '../base/validate.ts';
import { duration, flag, text } from '../base/validate.ts';
import type { RunOptions, TransferOptions } from '../job/job-options.ts';
import { jobId, runOptions } from '../job/job-options.ts';
import type { DownloadTarget } from '../plan/target.ts';
import { targetOptions } from '../plan/target.ts';
import type { TileRange } from '../region/area.ts';
import { rangeOptions } from '../region/area.ts';

export interface DownloadOptions extends DownloadTarget, TileRange, TransferOptions, RunOptions {
  /** The name of the saved region. Default: none. */
  name?: string;
  /** The id or name of a saved region that takes this area and these sources in place of its own. Default: none. */
  updates?: string;
  /** Leaves out what the store holds and has not expired, and pins it. Default false, or true with `updates`. */
  skipExistingTiles?: boolean;
  /** Does not store a tile that equals 17/0/0, which is open sea. The map has holes there. Default false. */
  skipSeaTiles?: boolean;
  /** Keeps no job, so the download cannot be resumed. Default false. */
  disableRecovery?: boolean;
  /** Accepts a download in which the server has none of the tiles, as in a part that is all ocean. Default false. */
  allowAllMissing?: boolean;
  /** With `allowAllMissing`: accepts it only from a server that is shown to serve other tiles. Default false. */
  requireProof?: boolean;
  /** Records the finished download as a saved region. Default true. */
  saveRegion?: boolean;
  /** Names the job (letters, digits, `-`, `_`). If that job exists and has stopped, it goes on. Default: a new id. */
  jobId?: string;
  /** Bytes that the download will need, as from `estimate`. It does not start if less is free. Default: no check. */
  expectedBytes?: number;
}

export const downloadOptions: Fields<DownloadOptions> = {
  ...targetOptions,
  ...runOptions,
  ...rangeOptions,
  name: text,
  updates: text,
  skipExistingTiles: flag,
  skipSeaTiles: flag,
  disableRecovery: flag,
  allowAllMissing: flag,
  requireProof: flag,
  saveRegion: flag,
  jobId,
  expectedBytes: duration,
};
