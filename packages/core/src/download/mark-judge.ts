/** The share of a source's requests that may go on checks which could wait. With those that cannot, it stays under 3%. */
const CHECK_SHARE = 0.015;
/** A run of this length is checked if requests can be spared, and then each time it has doubled. */
const FIRST_CHECK = 20;
/** No more than this many wait for a check. A crash loses them, and they are asked for again. */
const MOST_WAITING = 200;
/** Shorter runs are what any coast looks like. Those that are not long may use only half of the spare requests. */
const SHORTEST_RUN = 3;
const LONG_RUN = 16;

interface Waiting<T> {
  claim: T;
  heardAt: number;
  /** An origin that must itself have served a tile. */
  origin: string | undefined;
}

/**
 * `believe`: some claims are cleared. `askAgain`: first ask for one of them again, in case the server has been through
 * a bad spell. `askWitness`: ask for a tile that worked before.
 */
export type MarkStep = 'wait' | 'believe' | 'askAgain' | 'askWitness';

/**
 * Decides when to believe a source's claims that it has no such tile: once a request that began after them has been
 * served. It only keeps count; whoever drives it makes the requests.
 */
export class MarkJudge<T> {
  #waiting: Waiting<T>[] = [];
  #cleared: T[] = [];
  readonly #servingOrigins = new Set<string>();
  #clock = 0;
  #servingAt = 0;
  #run: { length: number; sample?: T } = { length: 0 };
  #longestRun: { length: number; sample?: T } = { length: 0 };
  #checkAt = FIRST_CHECK;
  #expected = 0;
  #spent = 0;

  get length(): number {
    return this.#waiting.length + this.#cleared.length;
  }

  /** The oldest claim whose origin has served nothing. `isAlone`: other origins have served tiles since. */
  get unproven(): { claim: T; origin: string; isAlone: boolean } | undefined {
    const found = this.#waiting.find(({ origin }) => !this.#hasServed(origin));
    if (found?.origin === undefined) return undefined;
    return { claim: found.claim, origin: found.origin, isAlone: this.#servingAt > found.heardAt };
  }

  /** The claims that wait for a tile to be served. */
  get waiting(): T[] {
    return this.#waiting.map(({ claim }) => claim);
  }

  get isFull(): boolean {
    return this.#waiting.length >= MOST_WAITING;
  }

  /** One more request is to be made. */
  expectRequest(): void {
    this.#expected++;
  }

  /** Notes the moment at which a request begins. */
  ticket(): number {
    return ++this.#clock;
  }

  missing(claim: T, origin: string | undefined): void {
    this.#waiting.push({ claim, heardAt: ++this.#clock, origin });
    const length = this.#run.length + 1;
    // At each power of two, so that the sample stays in the run's second half.
    this.#run = { length, sample: (length & (length - 1)) === 0 ? claim : this.#run.sample };
    if (length > this.#longestRun.length) this.#longestRun = this.#run;
  }

  served(ticket: number, origin: string, isWitness = false): void {
    this.#servingOrigins.add(origin);
    this.#servingAt = Math.max(this.#servingAt, ticket);
    this.#checkAt = isWitness ? this.#checkAt * 2 : FIRST_CHECK;
    if (this.#run.length > 0) this.#run = { length: 0 };
    if (this.#waiting.length === 0) return;
    const isCleared = (each: Waiting<T>): boolean => each.heardAt < this.#servingAt && this.#hasServed(each.origin);
    this.#cleared.push(...this.#waiting.filter(isCleared).map(({ claim }) => claim));
    this.#waiting = this.#waiting.filter((each) => !isCleared(each));
  }

  /** `isLast`: no further answer is to come. */
  next(isLast: boolean): MarkStep {
    if (this.length === 0) return 'wait';
    const budget = Math.max(1, Math.floor(this.#expected * CHECK_SHARE));
    if (this.#cleared.length > 0) {
      const { length } = this.#longestRun;
      const isAffordable = this.#spent < (length >= LONG_RUN ? budget : budget / 2);
      return length >= MOST_WAITING || (length >= SHORTEST_RUN && isAffordable) ? 'askAgain' : 'believe';
    }
    const isDue = this.#run.length >= this.#checkAt && this.#spent + 2 <= budget;
    return isLast || this.isFull || isDue ? 'askWitness' : 'wait';
  }

  witnessAsked(): void {
    this.#spent++;
  }

  /** The claim to ask about again, for the longest run that has not been checked. */
  get sample(): T | undefined {
    return this.#longestRun.sample;
  }

  /** That claim was repeated, which speaks for its whole run. */
  confirm(sample: T): void {
    this.#spent++;
    if (this.#longestRun.sample === sample) this.#longestRun = { length: 0 };
  }

  takeCleared(): T[] {
    this.#longestRun = { length: 0 };
    return this.#cleared.splice(0);
  }

  /** With `origin`, only the claims that wait for it. */
  take(origin?: string): T[] {
    const isTaken = (each: Waiting<T>): boolean => origin === undefined || each.origin === origin;
    const claims = this.#waiting.filter(isTaken).map(({ claim }) => claim);
    this.#waiting = this.#waiting.filter((each) => !isTaken(each));
    this.#run = { length: 0 };
    return origin === undefined ? [...this.takeCleared(), ...claims] : claims;
  }

  /** Where there is no witness to ask: hands over all but the newest of those that wait, to be judged with it. */
  setAside(): T[] {
    this.#checkAt = Infinity;
    return this.isFull ? this.#waiting.splice(0, this.#waiting.length - 1).map(({ claim }) => claim) : [];
  }

  #hasServed(origin: string | undefined): boolean {
    return origin === undefined || this.#servingOrigins.has(origin);
  }
}
