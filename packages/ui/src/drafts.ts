import { countDownload, type DownloadOptions, type DownloadTarget, type Store } from '@fmtc/core';
import { sleep } from '@fmtc/core/internal';
import { type Problem, problemOf } from './problem.ts';
import { overlapOf } from './same-target.ts';
import type { Draft } from './snapshot.ts';

const TILE_SAMPLES = 45;
/** Enough for each range of one font. */
const FILE_SAMPLES = 105;
/** Milliseconds for one sample. A user is watching. */
const SAMPLE_TIMEOUT = 8000;
/** Milliseconds for which a changed area must stand before its size is estimated. */
const REST = 300;
/** An area that has this much in common with another shows that one's size until it has its own. */
const ALIKE = 0.5;
/** Trying would not help with these. */
const FINAL: readonly Problem[] = ['forbidden', 'noMap', 'tooLarge'];
/** These may pass by themselves. */
const PASSING: readonly Problem[] = ['offline', 'server'];

export type Proposal = DownloadTarget | undefined | Promise<DownloadTarget | undefined>;

/** An area that can be saved, or why there is none. */
export type Choice = DownloadTarget | Problem;

const UNSIZED: Draft = { size: undefined, problem: undefined, isSaved: false, canSave: true };

const draftWith = (problem: Problem): Draft => ({ ...UNSIZED, problem, canSave: !FINAL.includes(problem) });

/** A proposal, and what it has come to once that is known. */
interface Proposed {
  choosing: Promise<Choice>;
  choice?: Choice;
}

interface Sizing {
  target: DownloadTarget;
  draft: Promise<Draft>;
  controller: AbortController;
}

/** The area that the user may save next, and its size. */
export class Drafts {
  draft: Draft | undefined;
  #latest: Proposed | undefined;
  #sizing: Sizing | undefined;
  /** The size of the fonts and other files of the last estimate. It takes many samples, and is the same for the next area. */
  #files: { key: string; bytes: number } | undefined;
  readonly #store: Store;
  readonly #options: Partial<DownloadOptions>;
  readonly #maxTiles: number;
  readonly #onChange: () => void;

  constructor(store: Store, options: Partial<DownloadOptions>, maxTiles: number, onChange: () => void) {
    this.#store = store;
    this.#options = options;
    this.#maxTiles = maxTiles;
    this.#onChange = onChange;
  }

  /** True if the size is unknown for a reason that may pass. */
  get isWorthRetrying(): boolean {
    return this.#sizing !== undefined && PASSING.some((problem) => problem === this.draft?.problem);
  }

  /** The draft stays as it is until more is known, so that it can be saved while the map moves. */
  async propose(proposal: Proposal): Promise<void> {
    const own: Proposed = { choosing: this.#choose(proposal) };
    this.#latest = own;
    if (!this.draft) this.#show({ ...UNSIZED, canSave: false });
    const choice = await own.choosing;
    if (own !== this.#latest) return;
    own.choice = choice;
    if (typeof choice === 'string') {
      this.#dropSizing();
      return this.#show({ ...UNSIZED, problem: choice, canSave: false });
    }
    const earlier = this.#sizing;
    const overlap = earlier ? overlapOf(earlier.target, choice) : 0;
    // An estimate of much the same area is left to end, or a moving map would never get one.
    if (overlap >= ALIKE) await earlier?.draft;
    else this.#show(UNSIZED);
    if (overlap < 1 && own === this.#latest) await this.#size(choice, earlier ? REST : 0);
  }

  /** Estimates again. The problem stays on show meanwhile. */
  async retry(): Promise<void> {
    const earlier = this.#sizing;
    await earlier?.draft;
    if (earlier && earlier === this.#sizing && this.isWorthRetrying) await this.#size(earlier.target, 0);
  }

  /** Ends the draft, and gives what was proposed last. */
  take(): Choice | Promise<Choice> | undefined {
    const latest = this.#latest;
    this.#latest = undefined;
    this.#dropSizing();
    this.#show(undefined);
    return latest?.choice ?? latest?.choosing;
  }

  #show(draft: Draft | undefined): void {
    this.draft = draft;
    this.#onChange();
  }

  async #choose(proposal: Proposal): Promise<Choice> {
    try {
      const target = await proposal;
      const count = target ? countDownload(target) : 0;
      if (!target || count === 0) return 'noMap';
      return count > this.#maxTiles ? 'tooLarge' : target;
    } catch (error) {
      return problemOf(error);
    }
  }

  #dropSizing(): void {
    this.#sizing?.controller.abort();
    this.#sizing = undefined;
  }

  async #size(target: DownloadTarget, wait: number): Promise<void> {
    this.#dropSizing();
    const controller = new AbortController();
    const estimating = this.#estimate(target, wait, controller.signal).catch((error) => draftWith(problemOf(error)));
    this.#sizing = { target, draft: estimating, controller };
    const draft = await estimating;
    if (!controller.signal.aborted) this.#show(draft);
  }

  async #estimate(target: DownloadTarget, wait: number, signal: AbortSignal): Promise<Draft> {
    await sleep(wait, signal);
    const { uncached, evictable, resources } = await this.#store.audit({ ...target, signal });
    if (uncached + evictable === 0) return { ...UNSIZED, size: 0, isSaved: true };
    return { ...UNSIZED, size: await this.#bytesOf(target, resources.total - resources.cached, signal) };
  }

  /** `filesToFetch` is the number of the target's fonts and other files that the store lacks, or has let expire. */
  async #bytesOf(target: DownloadTarget, filesToFetch: number, signal: AbortSignal): Promise<number> {
    const options = { timeout: SAMPLE_TIMEOUT, ...this.#options, ...target, signal };
    const key = JSON.stringify([filesToFetch, target.resources?.map(({ url }) => url)]);
    const files = this.#files;
    const hasTiles = target.resources?.length !== countDownload(target);
    if (hasTiles && files?.key === key) {
      const tiles = await this.#store.estimate({ ...options, resources: undefined, maxRequests: TILE_SAMPLES });
      return tiles.bytes + files.bytes;
    }
    const maxRequests = TILE_SAMPLES + Math.min(filesToFetch, FILE_SAMPLES);
    const { bytes, byZoom } = await this.#store.estimate({ ...options, maxRequests });
    this.#files = { key, bytes: Object.values(byZoom).reduce((rest, zoom) => rest - zoom.bytes, bytes) };
    return bytes;
  }
}
