import type { TileCoords, TileSource } from '@fmtc/core';
import type { StyleSource } from '@fmtc/styles';
import { type Access, sourceFrom } from '@fmtc/styles/internal';

type NamedSpec = [name: string, spec: StyleSource];

interface Known {
  source: TileSource;
  /** The same under the id that the page's own address gives it, where its template is relative. */
  former: TileSource;
  type: string;
  /** What its style calls it. */
  name: string;
}

export interface Match extends Known {
  tile: TileCoords;
}

/** Traces a tile's URL back to its source in a style. */
export class KnownSources {
  readonly #look: () => { specs: NamedSpec[]; access: Access };
  #known: Known[] = [];
  #learning: Promise<void> | undefined;

  constructor(look: () => { specs: NamedSpec[]; access: Access }) {
    this.#look = look;
  }

  /** The style's sources may have changed. */
  forget(): void {
    this.#known = [];
  }

  async find(url: string): Promise<Match | undefined> {
    // A screenful of tiles shares one look, but a look that began before this request may have missed its source.
    if (!this.#match(url)) await this.#learning;
    const match = this.#match(url);
    if (match) return match;
    const learning = this.#learn();
    this.#learning = learning.then((known) => {
      this.#known = known;
    });
    return this.#match(url, await learning);
  }

  #match(url: string, all: readonly Known[] = this.#known): Match | undefined {
    for (const known of all) {
      const tile = known.source.tileOf(url);
      if (tile) return { ...known, tile };
    }
    return undefined;
  }

  async #learn(): Promise<Known[]> {
    const { specs, access } = this.#look();
    const variant = async ([name, spec]: NamedSpec, pixelRatio: number): Promise<Known> => {
      const document = access.documents?.get(spec.url ?? '');
      return {
        source: await sourceFrom(spec, document, { ...access, pixelRatio }),
        former: await sourceFrom(spec, document, { ...access, pixelRatio, storedName: undefined }),
        type: spec.type,
        name,
      };
    };
    // Its TileJSON is yet to come, or its template is none that can be keyed: then each tile is a resource.
    const variants = specs.flatMap((spec) => [1, 2].map((ratio) => variant(spec, ratio).catch(() => [])));
    return (await Promise.all(variants)).flat();
  }
}
