import type { Tile } from './grid.ts';

/** A request that the server received. */
export interface RecordedRequest {
  method: string;
  /** The pathname as it was sent, without the query: `'/3/4/2.png'`. */
  path: string;
  query: URLSearchParams;
  /** Names are in lower case. */
  headers: Record<string, string>;
  /** The tile that the path names, or that a WMS bounding box matches exactly. */
  tile?: Tile;
  /** When the request arrived, in milliseconds since the epoch. */
  time: number;
  /** 1 for the first request of this path. OPTIONS requests are numbered apart, so a preflight uses up no attempt. */
  attempt: number;
  /** Set once the head of the answer is sent. */
  status?: number;
  /** Whether the client left before the answer was complete. */
  aborted: boolean;
}

/** Counts every request and keeps the latest ones. */
export class RequestLog {
  readonly #capacity: number;
  readonly #preflights = new Map<string, number>();
  readonly #others = new Map<string, number>();
  #ring: RecordedRequest[] = [];
  #total = 0;

  constructor(capacity = 100_000) {
    this.#capacity = capacity;
  }

  add(request: Omit<RecordedRequest, 'attempt' | 'aborted'>): RecordedRequest {
    const counts = request.method === 'OPTIONS' ? this.#preflights : this.#others;
    const record = Object.assign(request, { attempt: (counts.get(request.path) ?? 0) + 1, aborted: false });
    counts.set(request.path, record.attempt);
    this.#ring[this.#total++ % this.#capacity] = record;
    return record;
  }

  count(path?: string): number {
    return path === undefined ? this.#total : (this.#preflights.get(path) ?? 0) + (this.#others.get(path) ?? 0);
  }

  /** The kept requests, oldest first. */
  latest(): RecordedRequest[] {
    const oldest = this.#total % this.#capacity;
    return this.#ring.slice(oldest).concat(this.#ring.slice(0, oldest));
  }

  clear(): void {
    this.#preflights.clear();
    this.#others.clear();
    this.#ring = [];
    this.#total = 0;
  }
}
