import {
  FmtcError,
  type Provider,
  type SavedRegion,
  type SourceInfo,
  type TargetDescription,
  type TileJson,
} from '@fmtc/core';
import { withoutCredentials } from '@fmtc/core/format';
import { filePartOf, recordsNamed } from '@fmtc/core/internal';
import type { Style } from '@fmtc/styles';
import {
  glyphUrl,
  hasTiles,
  mapStyleUrls,
  parseJson,
  requireStyle,
  resolveUrl,
  resourcesOf,
  sourceFrom,
  withTemplates,
} from '@fmtc/styles/internal';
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

type SavedResource = TargetDescription['resources'][number];

/** The template of each source in a pack, by its TileJSON's URL, and by its style's URL and its name. */
export type PackedTemplates = Map<string, Omit<PackedLayer, 'layer'>>;

const encoded = (value: unknown): Uint8Array => new TextEncoder().encode(JSON.stringify(value));

/** As a native map spells a font stack: with small hex digits, so that its comma is `%2c`. */
const nativelyEncoded = (text: string): string =>
  encodeURIComponent(text).replace(/%..|[!'()*]/g, (each) =>
    each.length > 1 ? each.toLowerCase() : `%${each.charCodeAt(0).toString(16)}`,
  );

/** One spelling for the URLs of one resource. */
function sameness(url: string, secretParams: readonly string[] | undefined): string {
  const [address = '', query = ''] = withoutCredentials(url, secretParams).split('?');
  return unescape(encodeURI(`${address}?${query.split('&').sort().join('&')}`).replaceAll('%25', '%'));
}

/** A native map resolves no relative URL. */
const absolute = (style: Style, base: string): Style => mapStyleUrls(style, ({ url }) => resolveUrl(url, base));

/** What one saved region puts into a pack, under the URLs that a native map will ask for. */
export class PackContents {
  readonly #region: SavedRegion;
  readonly #provider: Provider;
  readonly #keys: PackKeys;

  constructor(region: SavedRegion, provider: Provider, keys: PackKeys) {
    this.#region = region;
    this.#provider = provider;
    this.#keys = keys;
    const onGrid = region.sources.find(({ grid = 'EPSG:3857', matrixSet }) => grid !== 'EPSG:3857' || matrixSet);
    if (onGrid)
      throw new FmtcError(
        'UNSUPPORTED_GRID',
        `The source "${onGrid.id}" is on the grid ${onGrid.grid}, and a native map draws Web Mercator alone. Export a GeoPackage (.gpkg) or a .fmtc archive.`,
      );
    const file = region.sources.find(({ urls }) => urls.length === 0 || filePartOf(urls[0] ?? ''));
    if (file)
      throw new FmtcError(
        'INVALID_SOURCE',
        `The source "${file.id}" is a file or a function, which a native map does not look up in a pack. Export it as PMTiles or MBTiles, which such a map reads itself.`,
      );
  }

  /** One of the region's own styles, or else one that is made to show its raster sources. */
  async style(saved: SavedResource | undefined, madeUrl: string): Promise<PackedResource & { style: Style }> {
    const url = saved ? this.#keys.added(saved.url, saved.paramNames) : madeUrl;
    const response = saved
      ? await this.#read(saved)
      : { data: null, fetchedAt: this.#region.updatedAt, expiresAt: 8e12 };
    const style = response.data ? absolute(requireStyle(parseJson(response.data)), url) : this.#madeStyle();
    return { ...response, url, kind: KINDS.Style ?? 1, data: encoded(style), style };
  }

  async *resources(style: Style): AsyncGenerator<PackedResource, void> {
    const saved = this.#region.target.resources;
    const written = this.#nativeUrls(style);
    for (const resource of saved.filter(({ type }) => type !== 'Style')) {
      const { type = '', storeAs, paramNames } = resource;
      const url = written.get(this.#sameness(storeAs ?? resource.url)) ?? this.#keys.added(resource.url, paramNames);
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

  /**
   * `documents` are the style's TileJSON by URL. A source that the style does not name keeps its stored template. A pack
   * has one document at each URL, so tiles go under the template that `packed` has from another version. New ones are added.
   */
  async layers(
    { style, url: styleUrl }: { style: Style; url: string },
    documents: ReadonlyMap<string, TileJson>,
    packed: PackedTemplates,
  ): Promise<PackedLayer[]> {
    const { layers } = this.#region.target;
    const found: PackedLayer[] = [];
    for (const [name, spec] of Object.entries(style.sources)) {
      if (!hasTiles(spec)) continue;
      const document = documents.get(spec.url ?? '');
      const { tiles: [own] = [], scheme } = { ...document, ...spec };
      if (!own) continue;
      const inStyle = `${styleUrl} ${name}`;
      const inDocument = spec.tiles ? undefined : spec.url;
      const naming = packed.get(inStyle) ?? packed.get(inDocument ?? '') ?? { template: own, isTms: scheme === 'tms' };
      packed.set(inStyle, naming);
      if (inDocument && !packed.has(inDocument)) packed.set(inDocument, naming);
      for (const pixelRatio of [1, 2]) {
        const access = { provider: this.#provider, pixelRatio, secretParams: this.#secretParams };
        const id = (await sourceFrom(spec, document, access).catch(() => undefined))?.id;
        const [record] = id === undefined ? [] : recordsNamed(id, this.#region.sources);
        const layer = layers.find(({ source }) => source.id === record?.id);
        if (layer && !found.some((each) => each.layer === layer && each.template === naming.template))
          found.push({ layer, ...naming });
      }
    }
    const others = layers.filter((layer) => !found.some((each) => each.layer === layer));
    return [...found, ...others.map((layer) => ({ layer, ...this.#templateOf(layer.source) }))];
  }

  /** The URL by which a native map asks for each of a style's files, by its sameness. */
  #nativeUrls(style: Style): Map<string, string> {
    const files = resourcesOf(style, {
      glyphRanges: 'all',
      fontStacks: this.#savedStacks(style).map((stack) => [stack]),
    });
    return new Map(
      files.map(({ url, font }) => [
        this.#sameness(url),
        font ? glyphUrl(style.glyphs ?? '', { ...font, stack: nativelyEncoded(font.stack) }) : url,
      ]),
    );
  }

  /** The font stacks that the region holds from a style's glyph server. It may have more than the style names. */
  #savedStacks({ glyphs }: Style): string[] {
    if (!glyphs) return [];
    const literal = this.#sameness(glyphs).replace(/[.*+?^$()|[\]\\{}]/g, '\\$&');
    const pattern = new RegExp(`^${literal.replace('\\{fontstack\\}', '(.+)').replace('\\{range\\}', '\\d+-\\d+')}$`);
    const stacks = this.#region.target.resources.flatMap(
      ({ url, storeAs = url }) => pattern.exec(this.#sameness(storeAs))?.[1] ?? [],
    );
    // A sameness has one character for each byte.
    return [...new Set(stacks)].map((stack) =>
      new TextDecoder().decode(Uint8Array.from(stack, (each) => each.charCodeAt(0))),
    );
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

  async #read({ url, storeAs, secretParams, version }: SavedResource): Promise<PackedResponse> {
    const { updatedAt } = this.#region;
    const result = await this.#provider.getResource(storeAs ?? url, { secretParams, version }).catch((error) => {
      if (error.code !== 'TILE_MISSING') throw error;
    });
    if (!result) return { data: null, fetchedAt: updatedAt, expiresAt: 8e12 };
    if (!result.contentType.includes('json')) return result;
    return { ...result, data: new TextEncoder().encode(this.#keys.filled(new TextDecoder().decode(result.data), url)) };
  }
}
