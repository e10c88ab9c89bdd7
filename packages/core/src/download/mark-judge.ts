/** The share of a source's requests that may go on checks which could wait. With those that cannot, it stays under 3%. */
const CHECK_SHARE = 0.015;
/** The further share that may go on claims which stand alone. */
const LONE_SHARE = 0.01;
/** A run of this length is checked if requests can be spared, and then each time it has doubled. */
const FIRST_CHECK = 20;
/** No more than this many wait for a check. A crash loses them, and they are asked for again. */
const MOST_WAITING = 200;
/** Shorter runs are what any coast looks like. Those that are not long may use only half of the spare requests. */
const SHORTEST_RUN = 3;
const LONG_RUN = 16;

/** How a claim stands among the others. A `lone` one is asked for again where requests can be spared, a `vital` one always. */
export type Standing = 'lone' | 'vital' | undefined;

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
  /** The claims that are to be asked for again, whatever their run. */
  readonly #doubted = new Map<T, Standing>();
  #clock = 0;
  #servingAt = 0;
  #run: { length: number; sample?: T } = { length: 0 };
  #longestRun: { length: number; sample?: T } = { length: 0 };
  #checkAt = FIRST_CHECK;
  #expected = 0;
  #spent = 0;
  #spentOnLone = 0;
  #hasConfirmed = false;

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

  missing(claim: T, origin: string | undefined, standing?: Standing): void {
    if (standing) this.#doubted.set(claim, standing);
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
    if (this.#cleared.length > 0) return this.#isRunDue || this.#dueAlone !== undefined ? 'askAgain' : 'believe';
    const isDue = this.#run.length >= this.#checkAt && this.#spent + 2 <= this.#budget;
    return isLast || this.isFull || isDue ? 'askWitness' : 'wait';
  }

  witnessAsked(): void {
    this.#spent++;
  }

  /** The claim to ask about again: one of the longest run that has not been checked, or one that stands alone. */
  get sample(): T | undefined {
    return (this.#isRunDue ? undefined : this.#dueAlone) ?? this.#longestRun.sample;
  }

  /** The claims that may not be believed before they have been repeated. */
  get vital(): T[] {
    return this.waiting.filter((claim) => this.#doubted.get(claim) === 'vital');
  }

  /** That claim was repeated, which speaks for its whole run. */
  confirm(sample: T): void {
    const standing = this.#doubted.get(sample);
    if (standing === 'lone' && this.#hasConfirmed && !this.#isRunDue) this.#spentOnLone++;
    else if (standing !== 'vital') this.#spent++;
    this.#hasConfirmed ||= standing !== 'vital';
    this.#doubted.delete(sample);
    if (this.#longestRun.sample === sample) this.#longestRun = { length: 0 };
  }

  /** Takes out a claim that could not be asked for again. Says whether it was still undecided. */
  withdraw(claim: T): boolean {
    const before = this.length;
    this.#cleared = this.#cleared.filter((each) => each !== claim);
    this.#waiting = this.#waiting.filter((each) => each.claim !== claim);
    this.confirm(claim);
    return this.length < before;
  }

  takeCleared(): T[] {
    for (const claim of this.#cleared) this.#doubted.delete(claim);
    this.#longestRun = { length: 0 };
    return this.#cleared.splice(0);
  }

  /** With `origin`, only the claims that wait for it. */
  take(origin?: string): T[] {
    const isTaken = (each: Waiting<T>): boolean => origin === undefined || each.origin === origin;
    const claims = this.#waiting.filter(isTaken).map(({ claim }) => claim);
    this.#waiting = this.#waiting.filter((each) => !isTaken(each));
    for (const claim of claims) this.#doubted.delete(claim);
    this.#run = { length: 0 };
    return origin === undefined ? [...this.takeCleared(), ...claims] : claims;
  }

  /** Where there is no witness to ask: hands over all but the newest of those that wait, to be judged with it. */
  setAside(): T[] {
    this.#checkAt = Infinity;
    return this.isFull ? this.#waiting.splice(0, this.#waiting.length - 1).map(({ claim }) => claim) : [];
  }

  get #budget(): number {
    return Math.max(1, Math.floor(this.#expected * CHECK_SHARE));
  }

  get #isRunDue(): boolean {
    const { length } = this.#longestRun;
    const isAffordable = this.#spent < (length >= LONG_RUN ? this.#budget : this.#budget / 2);
    return length >= MOST_WAITING || (length >= SHORTEST_RUN && isAffordable);
  }

  /** Until a source has been seen to lack a tile for good, no lone claim is too dear to check. */
  get #dueAlone(): T | undefined {
    const isAffordable = !this.#hasConfirmed || this.#spentOnLone + 1 <= this.#expected * LONE_SHARE;
    return this.#cleared.find(
      (claim) => this.#doubted.get(claim) === 'vital' || (isAffordable && this.#doubted.has(claim)),
    );
  }

  #hasServed(origin: string | undefined): boolean {
    return origin === undefined || this.#servingOrigins.has(origin);
  }
}
