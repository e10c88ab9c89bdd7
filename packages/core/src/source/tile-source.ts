import { FmtcError } from '../base/errors.ts';
import { check } from '../base/validate.ts';
import type { TileCoords } from '../region/mercator.ts';
import { toBounds } from '../region/region.ts';
import { decodeText, withSecretNames } from './credential-rule.ts';
import type { GivenCredentials } from './credentials.ts';
import { withoutCredentials, withoutLinkedCredentials } from './credentials.ts';
import type { TileFetcher } from './fetcher.ts';
import { functionFetcher, loaderFetcher, templateFetcher } from './fetcher.ts';
import { sourceMatcher } from './match-url.ts';
import { formatOfUrl, secretHeaders } from './resource.ts';
import { baseSourceId, templateOrder, traitsOf, variantId } from './source-id.ts';
import type { SourceInfo, TileSourceOptions } from './source-options.ts';
import { recordedOptions, sourceSchema, withNamedGrid } from './source-options.ts';
import type { NormalTemplate } from './template.ts';
import { absoluteUrl, invalidSource, normalizeTemplate } from './template.ts';

/** Says how to fetch tiles. Made by `tileSource`, `wmsSource` or `tileJsonSource`. */
export interface TileSource {
  /** Names its tiles in a store. */
  readonly id: string;
  /** What a store records of it. Holds no credentials. */
  readonly info: SourceInfo;
  /** The address of a tile, with its credentials. Throws for a source that has `load` in place of a URL. */
  tileUrl(tile: TileCoords): string;
  /** The tile that a URL of this source names, whatever its credentials. `undefined` for any other URL. */
  tileOf(url: string): TileCoords | undefined;
  /** Options that make the same source, credentials included: for posting to a worker, or for making a variant. */
  toOptions(): TileSourceOptions;
}

interface KeyedFetcher extends TileFetcher {
  credentials: GivenCredentials;
  /** True if its source was made from a record, which does not say whether that came from a TileJSON. */
  isRestored?: boolean;
}

/** A registered symbol, so that a source works with another copy of this package. */
const FETCHER = Symbol.for('@fmtc/core fetcher');

/** Renames a fallback's credential that has the name of a main one and another value, so that resuming can tell them apart. */
function keepSecretsApart(templates: readonly NormalTemplate[], fallback: NormalTemplate): void {
  for (const [name, value] of [...fallback.secrets]) {
    if (!templates.some(({ secrets }) => secrets.has(name) && secrets.get(name) !== value)) continue;
    fallback.secrets.set(`fallback_${name}`, value);
    fallback.urls = fallback.urls.map((url) =>
      url.replaceAll(`={${name}}`, `={fallback_${name}}`).replace(`//{${name}}@`, `//{fallback_${name}}@`),
    );
  }
}

/** A source of raster or vector tiles. Throws `INVALID_SOURCE` for a template that could not name every tile. */
export function tileSource(options: TileSourceOptions): TileSource {
  const settings = { ...withNamedGrid(options) };
  check(sourceSchema, settings, 'tileSource', 'INVALID_SOURCE');
  if (settings.matrixSet && /\{TileMatrix\}/i.test(String(settings.url)))
    settings.tileMatrices ??= settings.matrixSet.tileMatrices.map(({ id }) => id);
  const { url, load, minZoom = 0, maxZoom = Infinity } = settings;
  if ((url === undefined) === (load === undefined)) throw invalidSource('A source needs either url or load.');
  if (minZoom > maxZoom) throw invalidSource(`The source's minZoom (${minZoom}) is above its maxZoom (${maxZoom}).`);
  if (settings.zoomReverse && maxZoom === Infinity)
    throw invalidSource('zoomReverse needs maxZoom, to count down from.');

  const written = typeof url === 'function' ? [] : [url ?? []].flat();
  // A parameter goes only to the server that it is meant for: the fallback gets just what its placeholders name.
  const names = (text: string | undefined, name: string): boolean =>
    !!text?.toLowerCase().includes(`{${name.toLowerCase()}}`);
  const withParams = (keep: (name: string) => boolean): typeof settings => ({
    ...settings,
    params: Object.fromEntries(Object.entries(settings.params ?? {}).filter(([name]) => keep(name))),
  });
  const { fallbackUrl } = settings;
  const templates = written.map((each) =>
    normalizeTemplate(
      each,
      withParams((name) => names(each, name) || !names(fallbackUrl, name)),
    ),
  );
  const fallback =
    fallbackUrl === undefined
      ? undefined
      : normalizeTemplate(
          fallbackUrl,
          withParams((name) => names(fallbackUrl, name)),
        );
  if (fallback) keepSecretsApart(templates, fallback);
  for (const { template, secretNames } of [fallback ?? [], ...templates].flat()) {
    const secretParams = withSecretNames(settings.secretParams, template, secretNames);
    if (secretParams) settings.secretParams = secretParams;
  }

  let { id } = settings;
  if (id === undefined) {
    if (templates.length === 0)
      throw invalidSource('A source that is a function needs an id, to name its tiles in a store.');
    const normal = templates.map(({ template }) => template);
    const order = templateOrder(normal, settings.secretParams);
    id = variantId(baseSourceId(normal, traitsOf(settings)), { order, traits: undefined });
  } else if ((settings.pixelRatio ?? 1) > 1 && (written.length === 0 || /\{r(atio)?\}/.test(written.join()))) {
    id += '@2x';
  }

  const urls = templates.flatMap((each) => each.urls);
  const headerNames = Object.keys(settings.headers ?? {}).map((name) => name.toLowerCase());
  const secrets = new Map([fallback ?? [], ...templates].flat().flatMap((each) => [...each.secrets]));
  const values = [...secrets.values(), ...secretHeaders(settings.headers).values()];
  // Through JSON, so that the record is a copy and has no undefined fields.
  const info: SourceInfo = JSON.parse(
    JSON.stringify({
      id,
      urls,
      ...Object.fromEntries(Object.entries(settings).filter(([name]) => name in recordedOptions)),
      fallbackUrl: fallback?.urls[0],
      headerNames: headerNames.length > 0 ? headerNames : undefined,
      file: settings.file && withoutCredentials(settings.file, settings.secretParams),
      attribution:
        settings.attribution && withoutLinkedCredentials(settings.attribution, settings.secretParams, values),
      isTransformed: settings.transformRequest && true,
      bounds: settings.bounds && toBounds(settings.bounds),
      format: settings.format ?? (urls[0] === undefined ? undefined : formatOfUrl(urls[0])),
    }),
  );
  const fetcher = load
    ? loaderFetcher(info, load, settings.prepare)
    : typeof url === 'function'
      ? functionFetcher(info, (tile) => url(tile), fallback, settings)
      : templateFetcher(info, templates, fallback, settings);
  let matcher: TileSource['tileOf'] | undefined;
  const tileOf: TileSource['tileOf'] = (address) => {
    matcher ??= sourceMatcher(info);
    return matcher(absoluteUrl(address));
  };
  const source: TileSource = { id, info, tileUrl: fetcher.url, tileOf, toOptions: () => ({ ...settings }) };
  const params = Object.fromEntries(Array.from(secrets, ([name, value]) => [name, decodeText(value)]));
  const credentials = { params, headers: settings.headers, transformRequest: settings.transformRequest };
  return Object.freeze(Object.defineProperty(source, FETCHER, { value: { ...fetcher, credentials } }));
}

export function fetcherOf(source: TileSource): KeyedFetcher {
  const fetcher = (source as { [FETCHER]?: KeyedFetcher } | undefined)?.[FETCHER];
  if (fetcher) return fetcher;
  throw new FmtcError('INVALID_SOURCE', 'The source must be made by tileSource, wmsSource or tileJsonSource.');
}
