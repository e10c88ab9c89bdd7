import type { FmtcError, Provider, TileResult, TileSource } from '@fmtc/core';
import type { Style } from '@fmtc/styles';
import {
  type Access,
  fontStacksOf,
  glyphUrl,
  isStyle,
  pageUrl,
  parseJson,
  readResource,
  readSource,
  requestFor,
  storedNames,
} from '@fmtc/styles/internal';
import type { Match } from './known-sources.ts';

/** Milliseconds for which the list of versions is kept. */
const MAX_AGE = 2000;

interface Version {
  style: Style;
  access: Access;
  /** By their names, for each pixel ratio. */
  sources: Map<string, Promise<TileSource[]>>;
}

/**
 * Stands in for what a map's style names and cannot have, with what another version of that style names in its place. So
 * a region that was saved under one version draws under any other.
 */
export class OtherVersions {
  readonly #provider: Provider;
  readonly #access: Access & { styleUrl: string };
  readonly #style: Style;
  #versions: { list: Promise<Version[]>; readAt: number } | undefined;

  /** `style` is the version that the map has loaded. */
  constructor(provider: Provider, access: Access & { styleUrl: string }, style: Style) {
    this.#provider = provider;
    this.#access = access;
    this.#style = style;
  }

  async tile({ name, type, tile, source }: Match): Promise<TileResult | undefined> {
    const own = Object.keys(this.#style.sources);
    if (!own.includes(name)) return undefined;
    let missing: unknown;
    for (const version of await this.#list()) {
      const alike = Object.keys(version.style.sources).filter((each) => version.style.sources[each]?.type === type);
      // Where no source has that name, it is one that has been renamed.
      for (const each of alike.includes(name) ? [name] : alike.filter((other) => !own.includes(other))) {
        for (const other of await this.#sourcesOf(version, each)) {
          if (other.id === source.id) continue;
          try {
            return await this.#provider.getTile(other, tile, { cacheOnly: true });
          } catch (error) {
            if ((error as FmtcError).code === 'TILE_MISSING') missing ??= error;
          }
        }
      }
    }
    // That a saved version has no such tile is an answer too, if none has it.
    if (missing) throw missing;
    return undefined;
  }

  /** The same range of the font that the same layers had, or else of any. */
  async glyphs(url: string): Promise<TileResult | undefined> {
    const address = decodeURI(url);
    const range = [...address.matchAll(/\d+-\d+/g)].at(-1)?.[0] ?? '';
    const [stack] = fontStacksOf(this.#style)
      .filter((each) => address.includes(each))
      .sort((a, b) => b.length - a.length);
    const idOf = (layer: object): unknown => Reflect.get(layer, 'id');
    const users = this.#style.layers
      .filter((layer) => fontStacksOf({ ...this.#style, layers: [layer] }).includes(stack ?? ''))
      .map(idOf);
    for (const { style, access } of await this.#list()) {
      const theirs = fontStacksOf({ ...style, layers: style.layers.filter((layer) => users.includes(idOf(layer))) });
      for (const other of new Set([...(stack ? [stack] : []), ...theirs, ...fontStacksOf(style)])) {
        const file = style.glyphs && glyphUrl(style.glyphs, { stack: other, range });
        const result =
          file &&
          (await readResource(requestFor(file, 'Glyphs', access), this.#provider, { cacheOnly: true }).catch(
            () => undefined,
          ));
        if (result) return result;
      }
    }
    return undefined;
  }

  #sourcesOf({ style, access, sources }: Version, name: string): Promise<TileSource[]> {
    const spec = style.sources[name];
    const read = async (): Promise<TileSource[]> => {
      const both = await Promise.all(
        [1, 2].map((pixelRatio) => (spec ? readSource(spec, { ...access, pixelRatio }).catch(() => []) : [])),
      );
      return [...new Map(both.flat().map((source) => [source.id, source])).values()];
    };
    const known = sources.get(name) ?? read();
    sources.set(name, known);
    return known;
  }

  #list(): Promise<Version[]> {
    if (!this.#versions || performance.now() - this.#versions.readAt > MAX_AGE)
      this.#versions = { list: this.#read().catch(() => []), readAt: performance.now() };
    return this.#versions.list;
  }

  async #read(): Promise<Version[]> {
    const provider = this.#provider;
    const { styleUrl } = this.#access;
    const { url, ...options } = requestFor(styleUrl, 'Style', this.#access);
    const cached: Access['provider'] = {
      getResource: (each, given) => provider.getResource(each, { ...given, cacheOnly: true }),
      reads: (format) => provider.reads?.(format) ?? false,
    };
    const styles = ((await provider.getVersions?.(url, options)) ?? []).map(parseJson).filter(isStyle);
    const own = JSON.stringify(this.#style);
    return styles
      .filter((style) => JSON.stringify(style) !== own)
      .map((style) => {
        const storedName = storedNames(style, styleUrl, pageUrl() ?? styleUrl);
        return {
          style,
          access: { ...this.#access, provider: cached, storedName, documents: undefined },
          sources: new Map(),
        };
      });
  }
}
