import { countDownload, type DownloadOptions, type DownloadTarget, type Store } from '@fmtc/core';
import { sleep } from '@fmtc/core/internal';
import { type Problem, problemOf } from './problem.ts';
import { savesTheSame } from './same-target.ts';
import type { Draft } from './snapshot.ts';

const SAMPLES = 30;
/** Milliseconds for which a changed area must stand before its size is estimated. */
const REST = 300;
/** Trying would not help with these. */
const FINAL: readonly Problem[] = ['forbidden', 'noMap', 'tooLarge'];

export type Proposal = DownloadTarget | undefined | Promise<DownloadTarget | undefined>;

interface Sizing {
  target: DownloadTarget;
  bytes: Promise<number>;
  controller: AbortController;
}

/** The area that the user may save next, and its size. */
export class Drafts {
  draft: Draft | undefined;
  #target: DownloadTarget | undefined;
  #sizing: Sizing | undefined;
  #proposals = 0;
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

  /** What is found out about an earlier proposal is dropped, unless that has the same tiles. */
  async propose(proposal: Proposal): Promise<void> {
    const own = ++this.#proposals;
    let target: DownloadTarget | undefined;
    const settle = (size: number | undefined, problem?: Problem): void => {
      if (own !== this.#proposals) return;
      const canSave = target !== undefined && (problem ? !FINAL.includes(problem) : size !== undefined);
      this.#target = canSave ? target : undefined;
      this.draft = { size, problem, canSave };
      this.#onChange();
    };
    settle(undefined);
    try {
      target = await proposal;
      if (own !== this.#proposals) return;
      const count = target ? countDownload(target) : 0;
      if (!target || count === 0) return settle(undefined, 'noMap');
      if (count > this.#maxTiles) return settle(undefined, 'tooLarge');
      settle(await this.#bytesOf(target));
    } catch (error) {
      settle(undefined, problemOf(error));
    }
  }

  /** Ends the draft, and gives its target if that may be saved. */
  take(): DownloadTarget | undefined {
    const target = this.#target;
    this.#proposals++;
    this.#sizing?.controller.abort();
    this.#sizing = undefined;
    this.#target = undefined;
    this.draft = undefined;
    this.#onChange();
    return target;
  }

  #bytesOf(target: DownloadTarget): Promise<number> {
    const earlier = this.#sizing;
    if (earlier && savesTheSame(earlier.target, target)) return earlier.bytes;
    earlier?.controller.abort();
    const controller = new AbortController();
    const bytes = this.#estimate(target, earlier ? REST : 0, controller.signal);
    this.#sizing = { target, bytes, controller };
    return bytes;
  }

  async #estimate(target: DownloadTarget, wait: number, signal: AbortSignal): Promise<number> {
    await sleep(wait, signal);
    const { bytes } = await this.#store.estimate({ ...this.#options, ...target, maxRequests: SAMPLES, signal });
    return bytes;
  }
}
