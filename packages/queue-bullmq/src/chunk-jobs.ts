import type { Queue } from 'bullmq';

export interface ChunkJob {
  id: string;
  chunk: number;
  /** 0 at first, and one more for each retry of its failed tiles. */
  round: number;
}

/**
 * How many of a download's chunks wait in the queue. Starting one adds the one this far after it, so a planet takes
 * no more room in Redis than a town.
 */
export const WINDOW = 128;
/** For errors that stop a whole chunk. After these, its tiles are recorded as failed. */
export const ATTEMPTS = 4;

/** Adding a chunk that is waiting or running does nothing. */
export async function addChunks(
  queue: Queue<ChunkJob>,
  id: string,
  chunks: readonly [chunk: number, round: number][],
): Promise<void> {
  const options = { attempts: ATTEMPTS + 10, backoff: { type: 'fixed', delay: 1000 }, removeOnComplete: true };
  await queue.addBulk(
    chunks.map(([chunk, round]) => ({
      name: 'tiles',
      data: { id, chunk, round },
      opts: { ...options, jobId: `${id}-${chunk}-${round}` },
    })),
  );
}
