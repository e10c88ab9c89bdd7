import type { Clock } from '../base/clock.ts';
import { FmtcError } from '../base/errors.ts';
import { abortable, sleep } from '../base/timing.ts';
import { isCorsError } from '../transport/cors.ts';
import type { HttpRequest, HttpResponse, Sender } from '../transport/transport.ts';
import type { DownloadProgress } from './progress.ts';

/** A connection is weak after this many milliseconds without an answer. */
const WEAK_AFTER = 8000;
/** Milliseconds before an unanswered request is sent again: the first time, and then while the connection is lost. */
const FIRST_WAIT = 300;
const LATER_WAIT = 2500;
/**
 * A request is given up once it has failed this often while others were answered. One such failure is not enough, since
 * answers that were on their way may still arrive as an outage begins.
 */
const MOST_OWN_FAILURES = 2;

/** What a connection needs of its job. */
interface ConnectionOwner {
  waitsForNetwork(): boolean;
  untilNetworkAllowed(): Promise<void>;
  onChange(): void;
}

/** A server that has sent an error, or an answer that CORS hides, has been reached. */
function isUnanswered(error: unknown): boolean {
  if (!(error instanceof FmtcError)) return !isCorsError(error);
  return error.code === 'NO_CONNECTION' && error.status === undefined && !isCorsError(error);
}

/**
 * Carries all the requests of one run of a job, and so knows whether they are answered. If the job waits for the network,
 * an outage is waited out here, and uses up no retries.
 */
export class Connection implements Sender {
  readonly #inner: Sender;
  readonly #clock: Clock;
  readonly #owner: ConnectionOwner;
  #underWay = 0;
  #answers = 0;
  /** The time of the last answer, or of the first request after a time with none under way. */
  #silentSince = 0;
  #isLost = false;

  constructor(inner: Sender, clock: Clock, owner: ConnectionOwner) {
    this.#inner = inner;
    this.#clock = clock;
    this.#owner = owner;
  }

  get state(): DownloadProgress['connection'] {
    if (this.#underWay === 0) return 'good';
    if (this.#isLost) return 'lost';
    return this.#clock.monotonic() - this.#silentSince > WEAK_AFTER ? 'weak' : 'good';
  }

  async send(request: HttpRequest): Promise<HttpResponse> {
    if (this.#underWay++ === 0) this.#silentSince = this.#clock.monotonic();
    try {
      const response = await this.#untilAnswered(request);
      this.#answers++;
      this.#silentSince = this.#clock.monotonic();
      this.#setLost(false);
      return response;
    } finally {
      this.#underWay--;
    }
  }

  async #untilAnswered(request: HttpRequest): Promise<HttpResponse> {
    const { signal } = request;
    let answersAtFailure = Infinity;
    let ownFailures = 0;
    for (;;) {
      try {
        return await this.#inner.send(request);
      } catch (error) {
        // If others have been answered since it last failed, the network is not to blame.
        if (this.#answers > answersAtFailure) ownFailures++;
        const mayWait = this.#owner.waitsForNetwork() && ownFailures < MOST_OWN_FAILURES && isUnanswered(error);
        if (signal?.aborted || !mayWait) throw error;
      }
      if (this.#answers === answersAtFailure) this.#setLost(true);
      answersAtFailure = this.#answers;
      await sleep(this.#isLost ? LATER_WAIT : FIRST_WAIT, signal);
      await abortable(this.#owner.untilNetworkAllowed(), signal);
    }
  }

  #setLost(isLost: boolean): void {
    if (this.#isLost === isLost) return;
    this.#isLost = isLost;
    this.#owner.onChange();
  }
}
