/** After this many failed attempts in a row, no new tile is started until one of the failed ones succeeds. */
const FAILED_ATTEMPTS_IN_A_ROW = 20;
/** A server that serves a known tile is alive, and the download goes on, up to this many lost tiles in a row… */
const MOST_LOST_IN_A_ROW = 1000;
/** …and this many in one run, which bounds the job's record. */
const MOST_LOST = 10_000;

/** Tells a patch of bad tiles from a server that is gone. It only counts: whoever drives it makes the requests. */
export class FailureJudge {
  readonly #patience: number;
  readonly #trustsRefusal: boolean;
  #failedAttemptsInARow = 0;
  #lostInARow = 0;
  #lost = 0;
  #isRefused = false;

  /** `trustsRefusal`: a run of 401 or 403 ends it at once. A second try at the same tiles must get past those. */
  constructor({ concurrency, trustsRefusal }: { concurrency: number; trustsRefusal: boolean }) {
    this.#patience = Math.max(FAILED_ATTEMPTS_IN_A_ROW, 2 * concurrency);
    this.#trustsRefusal = trustsRefusal;
  }

  /** `askWitness`: start nothing until a tile that worked before has been served again. */
  get verdict(): 'goOn' | 'askWitness' | 'giveUp' {
    if (this.#lost >= MOST_LOST) return 'giveUp';
    if (this.#failedAttemptsInARow < this.#patience) return 'goOn';
    return (this.#isRefused && this.#trustsRefusal) || this.#lostInARow >= MOST_LOST_IN_A_ROW ? 'giveUp' : 'askWitness';
  }

  answered(): void {
    this.#failedAttemptsInARow = this.#lostInARow = 0;
  }

  attemptFailed(): void {
    this.#failedAttemptsInARow++;
  }

  /** A tile that was lost in an earlier run too adds nothing to the record, so there may be any number of those. */
  tileLost(status: number | undefined, wasLostBefore: boolean): void {
    this.#isRefused = status === 401 || status === 403;
    if (wasLostBefore) return;
    this.#lost++;
    this.#lostInARow++;
  }

  /** The witness was served, or the network has come back. */
  forgive(): void {
    this.#failedAttemptsInARow = 0;
  }
}
