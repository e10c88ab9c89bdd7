import { callHook, Notifier, startTimer, within } from '../base/timing.ts';
import type { RequestOptions } from '../http/request.ts';
import type { Pacer } from './pacer.ts';

/** Milliseconds that a pause leaves for requests under way, before they are dropped to be made again. */
const GRACE = 1000;

/** The requests of a transfer that are under way, and how pausing and stopping cut them short. */
export class RequestGate {
  underWay = 0;
  isPaused = false;
  isStopped = false;
  readonly #common: Omit<RequestOptions, 'signal' | 'turn' | 'validators'>;
  readonly #pacer: Pacer;
  readonly #changed = new Notifier();
  /** Ends the waiting of requests that have not been sent. */
  #waits = new AbortController();
  #requests = new AbortController();

  constructor(common: Omit<RequestOptions, 'signal' | 'turn' | 'validators'>, pacer: Pacer) {
    this.#common = common;
    this.#pacer = pacer;
  }

  /** Ends a `nextChange`. */
  wake(): void {
    this.#changed.notify();
  }

  /** Resolves when a request ends, on pausing, resuming, stopping or `wake`, or after `ms`. */
  async nextChange(ms?: number): Promise<void> {
    const timer = ms === undefined ? undefined : startTimer(() => this.wake(), ms);
    await this.#changed.wait();
    clearTimeout(timer);
  }

  pause(): Promise<void> {
    this.isPaused = true;
    return this.#interrupt(GRACE);
  }

  resume(): void {
    this.isPaused = false;
    this.wake();
  }

  stop({ isGentle }: { isGentle: boolean }): void {
    this.isStopped = true;
    void this.#interrupt(isGentle ? GRACE : 0);
  }

  /** Until no request is under way, or until a pause has been lifted. */
  async quiet(): Promise<void> {
    while (this.underWay > 0 && (this.isPaused || this.isStopped)) await this.#changed.wait();
  }

  /** Never rejects. `onDropped` is called if a pause or a stop cuts it short, and `onError` for any other error. */
  async run(
    act: (requestOptions: RequestOptions, waits: AbortSignal) => Promise<void>,
    { onDropped, onError }: { onDropped?: (() => void) | undefined; onError(error: unknown): void },
  ): Promise<void> {
    const waits = this.#waits.signal;
    const signal = this.#requests.signal;
    this.underWay++;
    try {
      // Spelt out, with every field that is set later: spreading is a tenth of a fast download's time.
      const { transport, clock, isBulk, timeout, maxBytes } = this.#common;
      const turn = (): Promise<void> | undefined => this.#pacer.turn(waits);
      await act(
        { transport, clock, isBulk, timeout, maxBytes, signal, turn, validators: undefined, wantsStandIn: undefined },
        waits,
      );
    } catch (error) {
      const isDropped = (signal.aborted && error === signal.reason) || (waits.aborted && error === waits.reason);
      if (isDropped) onDropped?.();
      else onError(error);
    }
    this.underWay--;
    this.wake();
  }

  /** The answer of a user's hook. False if it takes too long, and `undefined` if a pause or a stop comes first. */
  ask(hook: () => boolean | Promise<boolean>): Promise<boolean | undefined> {
    const { signal } = this.#waits;
    return callHook(hook, { timeout: this.#common.timeout, signal }, () => false).then(Boolean, (error) =>
      signal.aborted ? undefined : Promise.reject(error),
    );
  }

  async #interrupt(grace: number): Promise<void> {
    const requests = this.#requests;
    this.#waits.abort();
    this.#waits = new AbortController();
    this.wake();
    if (grace > 0) await within(this.quiet(), grace);
    if (!this.isPaused && !this.isStopped) return;
    if (requests === this.#requests) this.#requests = new AbortController();
    requests.abort();
    await this.quiet();
  }
}
