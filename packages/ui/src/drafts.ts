import { countDownload, type DownloadOptions, type DownloadTarget, type Store } from '@fmtc/core';
import { type Problem, problemOf } from './problem.ts';
import type { Draft } from './snapshot.ts';

const SAMPLES = 30;
/** Trying would not help with these. */
const FINAL: readonly Problem[] = ['forbidden', 'noMap', 'tooLarge'];

export type Proposal = DownloadTarget | undefined | Promise<DownloadTarget | undefined>;

/** The area that the user may save next, and its size. */
export class Drafts {
  draft: Draft | undefined;
  #target: DownloadTarget | undefined;
  #estimating: AbortController | undefined;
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

  /** What is found out about an earlier proposal is dropped. */
  async propose(proposal: Proposal): Promise<void> {
    this.#estimating?.abort();
    this.#estimating = new AbortController();
    const { signal } = this.#estimating;
    let target: DownloadTarget | undefined;
    const settle = (size: number | undefined, problem?: Problem): void => {
      if (signal.aborted) return;
      const canSave = target !== undefined && (problem ? !FINAL.includes(problem) : size !== undefined);
      this.#target = canSave ? target : undefined;
      this.draft = { size, problem, canSave };
      this.#onChange();
    };
    settle(undefined);
    try {
      target = await proposal;
      const count = target ? countDownload(target) : 0;
      if (!target || count === 0) return settle(undefined, 'noMap');
      if (count > this.#maxTiles) return settle(undefined, 'tooLarge');
      signal.throwIfAborted();
      settle((await this.#store.estimate({ ...this.#options, ...target, maxRequests: SAMPLES, signal })).bytes);
    } catch (error) {
      settle(undefined, problemOf(error));
    }
  }

  /** Ends the draft, and gives its target if that may be saved. */
  take(): DownloadTarget | undefined {
    const target = this.#target;
    this.#estimating?.abort();
    this.#target = undefined;
    this.draft = undefined;
    this.#onChange();
    return target;
  }
}
