import {
  FmtcError,
  type Provider,
  type SavedRegion,
  type SourceInfo,
  type TargetDescription,
  type TileJson,
} from '@fmtc/core';
import { withoutCredentials } from '@fmtc/core/format';
import { filePartOf } from '@fmtc/core/internal';
import { hasTiles, parseJson, requireStyle, resolveUrl, type Style } from '../style.ts';
import { resourcesOf } from '../style-resources.ts';
import { sourceFrom, withTemplates } from '../style-source.ts';
import type { PackKeys } from './pack-keys.ts';
import { KINDS } from './pack-schema.ts';
import type { PackedResponse } from './pack-writer.ts';

export type PackedResource = PackedResponse & { url: string; kind: number };

/** How a native map names the tiles of one of a region's sources. */
export interface PackedLayer {
  layer: TargetDescription['layers'][number];
  template: string;
  isTms: boolean;
}

const encoded = (value: unknown): Uint8Array => new TextEncoder().encode(JSON.stringify(value));

/** As a native map spells a font stack. */
const strictlyEncoded = (text: string): string =>
  encodeURIComponent(text).replace(/[!'()*]/g, (each) => `%${each.charCodeAt(0).toString(16).toUpperCase()}`);

/** One spelling for the URLs of one resource. */
function sameness(url: string, secretParams: readonly string[] | undefined): string {
  const [address = '', query = ''] = withoutCredentials(url, secretParams).split('?');
  return unescape(encodeURI(`${address}?${query.split('&').sort().join('&')}`).replaceAll('%25', '%'));
}

/** A native map resolves no relative URL. */
function absolute(style: Style, base: string): Style {
  const resolved = (url: string): string => resolveUrl(url, base);
  const sources = Object.entries(style.sources).map(([name, { url, tiles, data, ...rest }]) => [
    name,
    {
      ...rest,
      url: url && resolved(url),
      tiles: tiles?.map(resolved),
      data: typeof data === 'string' ? resolved(data) : data,
    },
  ]);
  const { sprite, glyphs } = style;
  return JSON.parse(
    JSON.stringify({
      ...style,
      sources: Object.fromEntries(sources),
      sprite: Array.isArray(sprite)
        ? sprite.map((each) => ({ ...each, url: resolved(each.url) }))
        : sprite && resolved(sprite),
      glyphs: glyphs && resolved(glyphs),
    }),
  );
}

/** What one saved region puts into a pack, under the URLs that a native map will ask for. */
export class PackContents {
  readonly #region: SavedRegion;
  readonly #provider: Provider;
  readonly #keys: PackKeys;

  constructor(region: SavedRegion, provider: Provider, keys: PackKeys) {
    this.#region = region;
    this.#provider = provider;
    this.#keys = keys;
    const file = region.sources.find(({ urls }) => urls.length === 0 || filePartOf(urls[0] ?? ''));
    if (file)
      throw new FmtcError(
        'INVALID_SOURCE',
        `The source "${file.id}" is a file or a function, which a native map does not look up in a pack. Export it as PMTiles or MBTiles, which such a map reads itself.`,
      );
  }

  /** The region's own style, or else one that is made to show its raster sources. */
  async style(madeUrl: string): Promise<PackedResource & { style: Style }> {
    const saved = this.#region.target.resources.find(({ type }) => type === 'Style');
    const url = saved ? this.#keys.added(saved.url, saved.paramNames) : madeUrl;
    const response = saved
      ? await this.#read(saved)
      : { data: null, fetchedAt: this.#region.updatedAt, expiresAt: 8e12 };
    const style = response.data ? absolute(requireStyle(parseJson(response.data)), url) : this.#madeStyle();
    return { ...response, url, kind: KINDS.Style ?? 1, data: encoded(style), style };
  }

  async *resources(style: Style): AsyncGenerator<PackedResource, void> {
    const written = new Map(resourcesOf(style, { glyphRanges: 'all' }).map(([url]) => [this.#sameness(url), url]));
    const [before = '', after = ''] = style.glyphs?.split('{fontstack}') ?? [];
    const saved = this.#region.target.resources;
    for (const resource of saved.filter(({ type }) => type !== 'Style')) {
      const { type = '', storeAs, paramNames } = resource;
      let url = written.get(this.#sameness(storeAs ?? resource.url)) ?? this.#keys.added(resource.url, paramNames);
      if (type === 'Glyphs' && url.startsWith(before)) {
        const end = url.indexOf(after.split('{')[0] || '/', before.length);
        url = before + strictlyEncoded(decodeURIComponent(url.slice(before.length, end))) + url.slice(end);
      }
      let response = await this.#read(resource);
      // Nearly every phone asks for the @2x sprite, and has no fallback.
      const plain =
        !response.data && saved.find((each) => each !== resource && each.url === resource.url.replace('@2x.', '.'));
      if (plain) response = await this.#read(plain);
      const document = type === 'Source' && response.data ? (parseJson(response.data) as TileJson) : undefined;
      if (Array.isArray(document?.tiles)) response.data = encoded(withTemplates(document, url));
      yield { ...response, url, kind: KINDS[type] ?? 0 };
    }
  }

  /** `documents` are the style's TileJSON by URL. A source that the style does not name keeps its stored template. */
  async layers(style: Style, documents: ReadonlyMap<string, TileJson>): Promise<PackedLayer[]> {
    const { layers } = this.#region.target;
    const found: PackedLayer[] = [];
    for (const spec of Object.values(style.sources).filter(hasTiles)) {
      const document = documents.get(spec.url ?? '');
      const { tiles: [template] = [], scheme } = { ...document, ...spec };
      for (const pixelRatio of [1, 2]) {
        const access = { provider: this.#provider, pixelRatio, secretParams: this.#secretParams };
        const id = (await sourceFrom(spec, document, access).catch(() => undefined))?.id;
        const layer = layers.find(({ source }) => source.id === id);
        if (layer && template && !found.some((each) => each.layer === layer && each.template === template))
          found.push({ layer, template, isTms: scheme === 'tms' });
      }
    }
    const others = layers.filter((layer) => !found.some((each) => each.layer === layer));
    return [...found, ...others.map((layer) => ({ layer, ...this.#templateOf(layer.source) }))];
  }

  get #secretParams(): string[] {
    return this.#region.target.resources[0]?.secretParams?.slice() ?? [];
  }

  #sameness(url: string): string {
    return sameness(url, this.#secretParams);
  }

  #templateOf({ id, urls: [url = ''], zoomOffset, zoomReverse, tileMatrices }: SourceInfo): Omit<PackedLayer, 'layer'> {
    const template = this.#keys.filled(url, url).replace('{-y}', '{y}');
    if (zoomOffset || zoomReverse || tileMatrices || /\{(?!([xyz]|quadkey|prefix|bbox-epsg-3857)\})/.test(template))
      throw new FmtcError(
        'INVALID_SOURCE',
        `A native map has no template that names the tiles of "${id}". Export it as PMTiles or MBTiles.`,
      );
    return { template, isTms: url.includes('{-y}') };
  }

  #madeStyle(): Style {
    const { layers } = this.#region.target;
    const specs = layers.map(({ source, minZoom, maxZoom }): [string, Style['sources'][string]] => {
      const { template, isTms } = this.#templateOf(source);
      const kind = source.format === 'pbf' ? { type: 'vector' } : { type: 'raster', tileSize: source.tileSize ?? 256 };
      const scheme = isTms ? 'tms' : 'xyz';
      return [
        source.id,
        { ...kind, tiles: [template], scheme, minzoom: minZoom, maxzoom: maxZoom, attribution: source.attribution },
      ];
    });
    const rasters = specs
      .filter(([, { type }]) => type === 'raster')
      .map(([id]) => ({ id, type: 'raster', source: id }));
    return { version: 8, sources: Object.fromEntries(specs), layers: rasters } as Style;
  }

  async #read({ url, storeAs, secretParams }: TargetDescription['resources'][number]): Promise<PackedResponse> {
    const { updatedAt } = this.#region;
    const result = await this.#provider.getResource(storeAs ?? url, { secretParams }).catch((error) => {
      if (error.code !== 'TILE_MISSING') throw error;
    });
    if (!result) return { data: null, fetchedAt: updatedAt, expiresAt: 8e12 };
    if (!result.contentType.includes('json')) return result;
    return { ...result, data: new TextEncoder().encode(this.#keys.filled(new TextDecoder().decode(result.data), url)) };
  }
}
