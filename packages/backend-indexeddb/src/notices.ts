import type { PageLife } from './page-life.ts';

/** Tells the site's other pages and workers which store has changed, and hears the same from them. */
export class Notices {
  /** The stores that this page may remember something of. */
  readonly known: Set<string> = new Set();
  readonly #listeners = new Set<(store: string) => void>();
  #channel: BroadcastChannel | undefined;

  constructor(name: string, page: PageLife, listStores: () => Promise<string[]>) {
    const tell = (store: string): void => {
      for (const listener of [...this.#listeners]) listener(store);
    };
    const listen = (): void => {
      this.#channel = new BroadcastChannel(name);
      this.#channel.onmessage = ({ data }) => tell(data);
    };
    listen();
    // A message would throw a frozen page out of the back/forward cache. So it hears none, and then assumes the worst.
    page.watch((isFrozen) => {
      if (isFrozen) return this.close();
      listen();
      this.known.forEach(tell);
      listStores().then(
        (stores) => stores.forEach(tell),
        () => {},
      );
    });
  }

  announce(store: string): void {
    this.#channel?.postMessage(store);
  }

  subscribe(listener: (store: string) => void): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  close(): void {
    this.#channel?.close();
    this.#channel = undefined;
  }
}
