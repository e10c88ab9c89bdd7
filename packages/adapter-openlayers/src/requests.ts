import type Source from 'ol/source/Source.js';
import type Tile from 'ol/Tile.js';
import TileState from 'ol/TileState.js';

/** Milliseconds. A layer asks for its preloaded tiles a little after the frame. */
const GRACE = 100;

/**
 * A source's requests under way. OpenLayers does not tell a source that a tile has left the view. But in each frame
 * a renderer reads the source's revision and the key of every tile that it wants, so the rest can be told.
 */
export class Requests {
  readonly #owner: Source;
  readonly #pending = new Map<Tile, { controller: AbortController; wantedIn: number }>();
  readonly #abandoned = new WeakSet<Tile>();
  #frame = 0;
  #isInFrame = false;
  #isSweepDue = false;
  #awaitsNetwork = false;

  constructor(owner: Source) {
    this.#owner = owner;
  }

  /** Runs a tile's request. One that the renderer does not ask for by itself, as in reprojection, is not `watched`. */
  async run(tile: Tile, isWatched: boolean, load: (signal: AbortSignal) => Promise<void>): Promise<void> {
    const controller = new AbortController();
    // Maps that share a source draw at different times, and would abort each other's tiles for ever.
    const mayAbandon = isWatched && !this.#abandoned.has(tile);
    const request = { controller, wantedIn: mayAbandon ? this.#frame : Infinity };
    const abortIfDisposed = (): void => {
      if (tile.getState() === TileState.EMPTY) controller.abort();
    };
    this.#pending.set(tile, request);
    tile.addEventListener('change', abortIfDisposed);
    try {
      await load(controller.signal);
    } finally {
      tile.removeEventListener('change', abortIfDisposed);
      if (this.#pending.get(tile) === request) this.#pending.delete(tile);
    }
  }

  /** Calls `onWanted` whenever a renderer asks for a tile, with whether it is drawing a frame. */
  watch(tile: Tile, onWanted: (isInFrame: boolean) => void): void {
    const getKey = tile.getKey.bind(tile);
    tile.getKey = () => {
      onWanted(this.#isInFrame);
      return getKey();
    };
  }

  keep(tile: Tile): void {
    const request = this.#pending.get(tile);
    if (request) request.wantedIn = Math.max(request.wantedIn, this.#frame);
  }

  noteFrame(): void {
    if (this.#isInFrame) return;
    this.#isInFrame = true;
    this.#frame++;
    queueMicrotask(() => {
      this.#isInFrame = false;
    });
    this.#sweepSoon();
  }

  /** Has the source load its tiles anew when the network returns. */
  reloadWhenOnline(): void {
    if (this.#awaitsNetwork) return;
    this.#awaitsNetwork = true;
    Requests.#listenWeakly(new WeakRef(this));
  }

  static #listenWeakly(reference: WeakRef<Requests>): void {
    const reload = (): void => {
      const requests = reference.deref();
      if (!requests) return;
      requests.#awaitsNetwork = false;
      requests.#owner.refresh();
    };
    addEventListener('online', reload, { once: true });
  }

  #sweepSoon(): void {
    if (this.#isSweepDue || this.#pending.size === 0) return;
    this.#isSweepDue = true;
    const frame = this.#frame;
    setTimeout(() => {
      this.#isSweepDue = false;
      for (const [tile, { controller, wantedIn }] of [...this.#pending]) {
        if (wantedIn >= frame || tile.getState() !== TileState.LOADING) continue;
        this.#pending.delete(tile);
        this.#abandoned.add(tile);
        controller.abort();
        failForNow(tile);
      }
      if (this.#frame > frame) this.#sweepSoon();
    }, GRACE);
  }
}

/** Frees a tile's place in the map's queue, which only an end state does, and leaves it ready to load again. */
export function failForNow(tile: Tile): void {
  tile.setState(TileState.ERROR);
  if (tile.getState() === TileState.ERROR) tile.setState(TileState.IDLE);
}
