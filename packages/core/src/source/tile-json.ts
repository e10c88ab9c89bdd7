import { platform } from '#platform';
import { systemClock } from '../base/clock.ts';
import { FmtcError } from '../base/errors.ts';
import { DEFAULT_MAX_TILE_BYTES, SHORTEST_ECHO } from '../http/answer.ts';
import { DEFAULT_TIMEOUT } from '../http/request.ts';
import type { FetchFunction } from '../transport/transport.ts';
import { decodeText, REMOVED_VALUE } from './credential-rule.ts';
import { joinUrl, splitParam, splitUrl, withoutCredentials, withoutLinkedCredentials } from './credentials.ts';
import { fetchResource, resourceUrl, secretsOf, withOrderKept } from './resource.ts';
import { resourceInfo } from './resource-info.ts';
import type { DocumentReader, ResourceRequest } from './resource-types.ts';
import type { Snapshot } from './snapshot.ts';
import { snapshotOfAnswer } from './snapshot.ts';
import { baseSourceId, hashOfList, templateOrder, traitsOf, variantId } from './source-id.ts';
import type { TileSourceOptions } from './source-options.ts';
import { withNamedGrid } from './source-options.ts';
import { absoluteUrl, invalidSource, parseUrl } from './template.ts';
import { describedBy, tileJsonBase } from './tile-json-fields.ts';
import type { TileSource } from './tile-source.ts';
import { tileSource } from './tile-source.ts';

/** The fields of a TileJSON document that are used. */
export interface TileJson {
  tilejson?: string;
  name?: string;
  tiles: string[];
  scheme?: 'xyz' | 'tms';
  minzoom?: number;
  maxzoom?: number;
  bounds?: number[];
  attribution?: string;
  format?: string;
  tileSize?: number;
  vector_layers?: unknown[];
  /** Of terrain: `mapbox`, `terrarium` or `custom`. Of vector tiles: `mvt` or `mlt`. */
  encoding?: string;
}

export interface TileJsonSourceOptions extends Omit<TileSourceOptions, 'url' | 'load' | 'prepare' | 'document'> {
  /** The document's address. The source's id comes from it, so tiles stay found when the document names a new template. */
  url?: string;
  /** The document itself. Default: fetched from `url`. */
  tileJson?: TileJson;
  /** Fetches the document. Default: the runtime's own HTTP client. */
  fetch?: FetchFunction;
  /** Reads the document in place of `fetch`, so that the source can be made with no network. Default: none. */
  provider?: DocumentReader;
  signal?: AbortSignal;
}

interface LoadedDocument {
  data: Uint8Array;
  snapshot?: Snapshot | undefined;
  /** Where a redirect has led. */
  location?: string | undefined;
}

function requestOf(url: string, options: TileJsonSourceOptions): ResourceRequest {
  const { headers, secretParams, userAgent, transformRequest, credentials, referrerPolicy } = options;
  const access = { headers, secretParams, userAgent, transformRequest, credentials, referrerPolicy };
  return { ...access, url, format: 'json', type: 'Source' };
}

async function loadDocument(request: ResourceRequest, options: TileJsonSourceOptions): Promise<LoadedDocument> {
  const { url, ...access } = request;
  if (options.provider)
    return options.provider.getResource(url, { ...access, signal: options.signal, withSnapshot: true });
  const transport = platform.createTransport(options.fetch);
  const requestOptions = {
    validators: undefined,
    isBulk: false,
    timeout: DEFAULT_TIMEOUT,
    maxBytes: DEFAULT_MAX_TILE_BYTES,
  };
  try {
    const answer = await fetchResource(request, {
      ...requestOptions,
      transport,
      clock: systemClock(),
      signal: options.signal,
    });
    if (answer.kind === 'data')
      return { data: answer.decoded, snapshot: snapshotOfAnswer(answer), location: answer.location };
    throw answer.kind === 'failed'
      ? answer.error
      : new FmtcError(
          'NEGATIVE_RESPONSE',
          `There is no TileJSON at ${withoutCredentials(url, options.secretParams)}.`,
          { status: 404 },
        );
  } finally {
    await transport.close();
  }
}

function withParams(url: string, params: TileSourceOptions['params'] = {}): string {
  const parts = parseUrl(url, true);
  const added = Object.entries(params).map((param) => param.map(encodeURIComponent).join('='));
  return joinUrl({
    ...parts,
    query: [...parts.query.filter((param) => !Object.hasOwn(params, splitParam(param)[0])), ...added],
  });
}

/** A cached document may name a key that has since been replaced, so the present one is put in its place. */
function withKeysOf(documentUrl: string, template: string, secretParams: readonly string[] | undefined): string {
  const document = parseUrl(documentUrl, true);
  const parts = splitUrl(template);
  if (!parts) return template;
  const keys = new Map(secretsOf(documentUrl, secretParams));
  const query = parts.query.map((param) => {
    const [name, value] = splitParam(param);
    return keys.has(name) && (value === '' || value === REMOVED_VALUE || parts.host === document.host)
      ? `${name}=${keys.get(name)}`
      : param;
  });
  // ArcGIS wants its token with each tile, and does not say so.
  if (
    /Server\/tile\//.test(parts.path) &&
    parts.host === document.host &&
    keys.has('token') &&
    !/(^|&)token=/.test(query.join('&'))
  )
    query.push(`token=${keys.get('token')}`);
  // In a path, a key is known for what it is only as a placeholder.
  const path = [...keys].reduce(
    (each, [name, value]) => (value.length < SHORTEST_ECHO ? each : each.replaceAll(`/${value}/`, `/{${name}}/`)),
    parts.path,
  );
  return joinUrl({
    ...parts,
    path,
    query,
    userInfo: parts.host === document.host ? document.userInfo : parts.userInfo,
  });
}

/** How the id of a TileJSON's source starts. */
export function documentIdOf(url: string, secretParams: readonly string[] | undefined): string {
  return baseSourceId([resourceUrl(url, secretParams)], ['tilejson']);
}

function idOf(url: string, options: TileJsonSourceOptions, document: TileSourceOptions): string {
  const { secretParams, scheme } = options;
  const isFlipped = scheme !== undefined && scheme !== (document.scheme ?? 'xyz');
  const traits = traitsOf({ ...withNamedGrid(options), maxZoom: options.maxZoom ?? document.maxZoom });
  return variantId(documentIdOf(url, secretParams), {
    order: templateOrder([url], secretParams),
    traits: hashOfList(isFlipped ? [...traits, `scheme=${scheme}`] : traits),
  });
}

/** The source that a TileJSON document describes. Options override what the document says. */
export async function tileJsonSource(options: TileJsonSourceOptions): Promise<TileSource> {
  const { url: given, tileJson, fetch: _fetch, provider: _provider, signal: _signal, ...overrides } = options;
  const url = given === undefined ? undefined : withParams(given, options.params);
  const request = url === undefined ? undefined : requestOf(url, options);
  const loaded = request && !tileJson ? await loadDocument(request, options) : undefined;
  const document: TileJson | undefined = loaded ? JSON.parse(new TextDecoder().decode(loaded.data)) : tileJson;
  const base = loaded?.location ?? url ?? '';
  if (
    !Array.isArray(document?.tiles) ||
    document.tiles.length === 0 ||
    document.tiles.some((each) => typeof each !== 'string')
  ) {
    const where = url === undefined ? 'The document' : withoutCredentials(url, options.secretParams);
    throw invalidSource(`${where} is not TileJSON: it has no "tiles" list of URL templates.`);
  }
  const tiles = document.tiles.map((each) =>
    url ? withKeysOf(url, absoluteUrl(each, tileJsonBase(base)), options.secretParams) : each,
  );
  const fields = describedBy({ ...document });
  const described: TileSourceOptions = { ...fields, id: url && idOf(url, options, fields) };
  const defined = Object.entries(overrides).filter(([, value]) => value !== undefined);
  const keys = url === undefined ? [] : secretsOf(url, options.secretParams);
  const inPath = keys.filter(([name]) => tiles.some((each) => each.includes(`/{${name}}/`)));
  const params = { ...Object.fromEntries(inPath.map(([name, value]) => [name, decodeText(value)])), ...options.params };
  const attribution = options.attribution ?? described.attribution;
  const values = keys.map(([, value]) => value);
  return tileSource({
    ...described,
    ...Object.fromEntries(defined),
    attribution:
      typeof attribution === 'string'
        ? withoutLinkedCredentials(attribution, options.secretParams, values)
        : attribution,
    metadata:
      options.metadata ??
      (described.metadata &&
        Object.fromEntries(
          Object.entries(described.metadata).filter(
            ([, text]) => !values.some((value) => value && text.includes(value)),
          ),
        )),
    params,
    url: tiles,
    document: request && {
      ...resourceInfo(withOrderKept({ ...request, snapshot: loaded?.snapshot })),
      snapshot: loaded?.snapshot,
    },
  });
}
