import type { ImportOptions, TransferProgress } from '@fmtc/core';
import { interruption } from './interruption.ts';
import { formatBytes, plural, wantsProgress } from './output.ts';

const REDRAW_INTERVAL = 100;
const LOG_INTERVAL = 5000;
const BAR_WIDTH = 24;

/** Progress on standard error: a bar on a terminal, a line now and then elsewhere. */
export class ProgressLine {
  readonly #isTerminal = process.stderr.isTTY === true;
  #shownAt = performance.now();
  #isDrawn = false;

  /** `describe` is called only when the line is due. */
  update(share: number, describe: () => string, isUrgent = false): void {
    if (!wantsProgress()) return;
    if (!isUrgent && performance.now() - this.#shownAt < (this.#isTerminal ? REDRAW_INTERVAL : LOG_INTERVAL)) return;
    this.#shownAt = performance.now();
    const text = `${String(Math.floor(share * 100)).padStart(3)}%  ${describe()}`;
    if (!this.#isTerminal) {
      process.stderr.write(`${text}\n`);
      return;
    }
    const bar = '█'.repeat(Math.round(Math.min(1, share) * BAR_WIDTH)).padEnd(BAR_WIDTH, '░');
    process.stderr.write(`\r${`${bar} ${text}`.slice(0, (process.stderr.columns || 80) - 1)}\x1b[K`);
    this.#isDrawn = true;
  }

  end(): void {
    if (this.#isDrawn) process.stderr.write('\r\x1b[K');
    this.#isDrawn = false;
  }
}

/** Runs an import, export or copy with a progress line, and a signal that Ctrl-C aborts. */
export async function withProgress<T>(
  act: (options: Pick<ImportOptions, 'signal' | 'onProgress'>) => Promise<T>,
): Promise<T> {
  const line = new ProgressLine();
  const onProgress = ({ done, total, bytes }: TransferProgress): void =>
    line.update(total ? done / total : 0, () => `${plural(done, 'entry')}  ${formatBytes(bytes)}`);
  return act({ signal: interruption(), onProgress }).finally(() => line.end());
}
