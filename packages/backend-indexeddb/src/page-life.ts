/**
 * Whether the page is frozen, as it is in the back/forward cache. A frozen page runs no code, so whatever it still
 * holds would block the site's other pages for good.
 */
export class PageLife {
  readonly #listening = new AbortController();
  readonly #listeners = new Set<(isFrozen: boolean) => void>();
  #thawed: Promise<void> | undefined;
  #thaw = (): void => {};

  constructor() {
    const on = (type: string, isFrozen: boolean): void =>
      globalThis.addEventListener?.(
        type,
        (event) => (event as Partial<PageTransitionEvent>).persisted === false || this.#set(isFrozen),
        // `freeze` and `resume` go to the document, and do not bubble. In a worker, `serveDownloads` relays them.
        { capture: true, signal: this.#listening.signal },
      );
    on('pagehide', true);
    on('freeze', true);
    on('pageshow', false);
    on('resume', false);
  }

  /** `undefined` unless the page is frozen, or about to be. */
  get thawed(): Promise<void> | undefined {
    return this.#thawed;
  }

  /** Returns the function that takes the listener off. */
  watch(listener: (isFrozen: boolean) => void): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  close(): void {
    this.#listening.abort();
    this.#thaw();
  }

  #set(isFrozen: boolean): void {
    if (isFrozen === (this.#thawed !== undefined)) return;
    this.#thaw();
    this.#thawed = isFrozen
      ? new Promise((resolve) => {
          this.#thaw = resolve;
        })
      : undefined;
    for (const listener of [...this.#listeners]) listener(isFrozen);
  }
}
