import { type ReadOptions, SharedWork } from '@fmtc/core/internal';
import type { Entry } from './directory.ts';

/** Bytes between two tiles that are worth fetching for nothing, to save a request. */
const MAX_GAP = 16_384;
const MAX_RUN = 1024 * 1024;

type Extent = Pick<Entry, 'offset' | 'length'>;
type Read = (offset: number, length: number, options: ReadOptions) => Promise<Uint8Array>;

interface Run extends Extent {
  /** How many more times it will be asked for. */
  wanted: number;
  bytes?: Uint8Array | undefined;
}

/**
 * Reads a set of extents, each neighbourhood of them in one piece, which is kept until all of it has been used. The read
 * of a piece is aborted once all who wait for it have left.
 */
export class MergedReads {
  readonly #read: Read;
  readonly #runs = new Map<number, Run>();
  readonly #reading = new SharedWork<Uint8Array>();

  constructor(read: Read, extents: readonly Extent[]) {
    this.#read = read;
    let run: Run | undefined;
    for (const { offset, length } of [...extents].sort((a, b) => a.offset - b.offset)) {
      if (
        !run ||
        offset > run.offset + run.length + MAX_GAP ||
        offset + length > run.offset + Math.max(MAX_RUN, run.length)
      )
        run = { offset, length, wanted: 0 };
      run.length = Math.max(run.length, offset + length - run.offset);
      run.wanted++;
      this.#runs.set(offset, run);
    }
  }

  has({ offset }: Extent): boolean {
    return this.#runs.has(offset);
  }

  async take({ offset, length }: Extent, options: ReadOptions = {}): Promise<Uint8Array> {
    const run = this.#runs.get(offset);
    if (!run || run.wanted <= 0 || offset + length > run.offset + run.length)
      return this.#read(offset, length, options);
    const bytes = run.bytes ?? (await this.#readRun(run, options));
    run.bytes = --run.wanted > 0 ? bytes : undefined;
    return bytes.slice(offset - run.offset, offset - run.offset + length);
  }

  #readRun(run: Run, options: ReadOptions): Promise<Uint8Array> {
    return this.#reading.join(String(run.offset), options.signal, async ({ controller }) => {
      run.bytes = await this.#read(run.offset, run.length, { ...options, signal: controller.signal });
      return run.bytes;
    });
  }
}
