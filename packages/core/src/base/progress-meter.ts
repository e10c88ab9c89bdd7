import { callSafely } from './listeners.ts';
import type { Fields } from './validate.ts';
import { anObject, callback } from './validate.ts';

export interface TransferProgress {
  /** The store that is being read. */
  store: string;
  /** Entries with bytes so far, over all stores. */
  done: number;
  /** `undefined` if it is not known beforehand. */
  total: number | undefined;
  bytes: number;
}

interface MeterOptions {
  signal?: AbortSignal | undefined;
  onProgress?: ((progress: TransferProgress) => unknown) | undefined;
}

export const meterOptions: Fields<MeterOptions> = { signal: anObject(), onProgress: callback() };

/** Counts what passes, reports it, and throws once the signal has aborted. */
export class ProgressMeter {
  readonly #report: (error: unknown) => void;
  readonly #options: MeterOptions;
  readonly #sum: Omit<TransferProgress, 'store'>;

  constructor(options: MeterOptions, total: number | undefined, report: (error: unknown) => void) {
    this.#report = report;
    this.#options = options;
    this.#sum = { done: 0, total, bytes: 0 };
    options.signal?.throwIfAborted();
  }

  add(store: string, entries: readonly { data: Uint8Array | null }[], usage: { length: number; size: number }): void {
    const { onProgress, signal } = this.#options;
    for (const { data } of entries) {
      if (!data) continue;
      usage.length++;
      usage.size += data.length;
      this.#sum.done++;
      this.#sum.bytes += data.length;
    }
    if (onProgress) callSafely(onProgress, { store, ...this.#sum }, this.#report);
    signal?.throwIfAborted();
  }
}
