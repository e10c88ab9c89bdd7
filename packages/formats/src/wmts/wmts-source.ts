import {
  FmtcError,
  rectangle,
  restoreTarget,
  type SourceInfo,
  type SourceZooms,
  type Store,
  type TileSource,
  type TileSourceOptions,
  tileSource,
} from '@fmtc/core';
import { withoutCredentials } from '@fmtc/core/format';
import { absoluteUrl, formatNamed, type Grid, webMercatorZoomOf, wholeMatrices } from '@fmtc/core/internal';
import { type Capabilities, parseCapabilities, type WmtsLayer } from './capabilities.ts';
import { choose } from './choose.ts';
import { capabilitiesUrl, readCapabilities, TIMEOUT, type WmtsOptions, withParams } from './fetch-capabilities.ts';
import { boundsToKeep, limitsOf } from './layer-limits.ts';
import { type CrsProjection, gridOf } from './matrix-set.ts';
import { childrenOf, textOf } from './xml-tree.ts';

type Passed = 'id' | 'attribution' | 'minZoom' | 'maxZoom' | 'missingStatuses' | 'referrerPolicy' | 'transformRequest';

export interface WmtsSourceOptions extends WmtsOptions, Pick<TileSourceOptions, Passed> {
  /** Default: the server's only one. */
  layer?: string | undefined;
  /** Default: the layer's own default. */
  style?: string | undefined;
  /** Such as `image/jpeg`. Default: the layer's first. */
  format?: string | undefined;
  /** Default: Web Mercator if the layer has it, else its first. */
  matrixSet?: string | undefined;
  /** Such as `{ Time: '2024-06-01' }`. Default: each one's own default. */
  dimensions?: Readonly<Record<string, string>> | undefined;
  /** For a grid other than Web Mercator and EPSG:4326: its projection, or `proj4` itself. Default: none. */
  projection?: CrsProjection | ((crs: string) => CrsProjection) | undefined;
  /** A store that has had this source, from which it is opened when the server cannot be asked. Default: none. */
  store?: Store | undefined;
  /** Asks for every tile of the grid, whatever the layer's box and limits say. Default false. */
  ignoreLimits?: boolean | undefined;
  /** Told where the capabilities disagree with themselves, and how they are read. Default: nobody is. */
  onWarning?: ((warning: string) => void) | undefined;
}

/** Milliseconds to wait for the server where a store can stand in. */
const PATIENCE = 4000;

export function projectionFor({ projection }: WmtsSourceOptions, crs: string): CrsProjection | undefined {
  if (typeof projection !== 'function') return projection;
  try {
    return crs === 'EPSG:4326' ? undefined : projection(crs);
  } catch (cause) {
    if (cause instanceof FmtcError) throw cause;
    throw new FmtcError(
      'UNSUPPORTED_GRID',
      `The layer is in ${crs}, which the projection does not know. Define it with proj4.defs.`,
      { cause },
    );
  }
}

function secretsIn(url: string, secretParams: WmtsSourceOptions['secretParams']): Record<string, string> {
  const pairsOf = (address: string): string[] => address.split('?')[1]?.split('&') ?? [];
  const plain = pairsOf(withoutCredentials(url, secretParams));
  const secrets = pairsOf(url).filter((pair) => !plain.includes(pair));
  return Object.fromEntries(secrets.map((pair) => pair.split(/=(.*)/).map(unescape)));
}

function chooseGrid({ matrixSets }: Capabilities, layer: WmtsLayer, options: WmtsSourceOptions): [name: string, Grid] {
  const read = (
    name: string | undefined,
    projectionOf: Parameters<typeof gridOf>[1],
    warn?: WmtsSourceOptions['onWarning'],
  ): Grid => {
    const node = matrixSets.find((each) => textOf(each, 'Identifier') === name);
    if (node) return gridOf(node, projectionOf, layer.bounds, warn);
    throw new FmtcError(
      'INVALID_SOURCE',
      `The capabilities do not describe the matrix set of the layer "${layer.name}".`,
    );
  };
  const isWebMercator = (name: string): boolean => {
    try {
      return webMercatorZoomOf(read(name, () => undefined)) !== undefined;
    } catch {
      return false;
    }
  };
  const name = choose('matrix set', options.matrixSet ?? layer.matrixSets.find(isWebMercator), layer.matrixSets) ?? '';
  return [name, read(name, (crs) => projectionFor(options, crs), options.onWarning)];
}

function templatesOf(
  capabilities: Capabilities,
  layer: Capabilities['layers'][number],
  matrixSet: string,
  options: WmtsSourceOptions,
): { urls: string[]; format: string } {
  const resources = childrenOf(layer.node, 'ResourceURL')
    .map(({ attributes }) => attributes)
    .filter(({ resourceType, template }) => resourceType === 'tile' && template);
  const { kvpUrl, prefersKvp } = capabilities;
  const restFormats = resources.map(({ format = '' }) => format);
  const offered = kvpUrl
    ? [...layer.formats, ...restFormats]
    : [...layer.formats.filter((each) => restFormats.includes(each)), ...restFormats];
  const format = choose('format', options.format, [...new Set(offered)]) ?? '';
  const dimensions = Object.fromEntries(
    Object.entries(layer.dimensions).map(([name, [first = 'default']]) => [name, first]),
  );
  for (const [name, value] of Object.entries(options.dimensions ?? {})) {
    const spelling = Object.keys(dimensions).find((each) => each.toLowerCase() === name.toLowerCase());
    dimensions[choose('dimension', spelling ?? name, Object.keys(dimensions)) ?? name] = value;
  }
  const values = {
    Layer: layer.name,
    Style: choose('style', options.style, layer.styles) ?? '',
    TileMatrixSet: matrixSet,
    ...dimensions,
  };
  const templates = resources.filter((each) => each.format === format).map(({ template = '' }) => template);
  if (kvpUrl && (templates.length === 0 || (prefersKvp && layer.formats.includes(format)))) {
    const url = withParams(kvpUrl, {
      Service: 'WMTS',
      Request: 'GetTile',
      Version: '1.0.0',
      Format: format,
      ...values,
    });
    return { format, urls: [`${url}&TileMatrix={TileMatrix}&TileCol={TileCol}&TileRow={TileRow}`] };
  }
  if (templates.length === 0)
    throw new FmtcError('INVALID_SOURCE', `The capabilities give no address for the tiles of "${layer.name}".`);
  const fill = (placeholder: string, name: string): string => {
    const [key, value] = Object.entries(values).find(([each]) => each.toLowerCase() === name.toLowerCase()) ?? [];
    if (value === undefined) return placeholder;
    return key && key in dimensions ? encodeURIComponent(value) : encodeURIComponent(value).replaceAll('%3A', ':');
  };
  return { format, urls: templates.map((template) => template.replace(/\{(\w+)\}/g, fill)) };
}

function describe(capabilities: Capabilities, options: WmtsSourceOptions): TileSourceOptions {
  const names = capabilities.layers.map(({ name }) => name);
  const wanted = choose('layer', options.layer ?? (names.length > 1 ? '' : undefined), names);
  const layer = capabilities.layers.find(({ name }) => name === wanted) as Capabilities['layers'][number];
  const [matrixSet, grid] = chooseGrid(capabilities, layer, options);
  const { urls, format } = templatesOf(capabilities, layer, matrixSet, options);
  const link = childrenOf(layer.node, 'TileMatrixSetLink').find((each) => textOf(each, 'TileMatrixSet') === matrixSet);
  const shift = webMercatorZoomOf(grid);
  const isNarrow = grid.tileMatrices.some(
    ({ matrixWidth, matrixHeight }, z) => Math.min(matrixWidth, matrixHeight) < 2 ** (z + (shift ?? -Infinity)),
  );
  const { ignoreLimits, onWarning = () => {} } = options;
  const ofLayer = ignoreLimits ? undefined : limitsOf(link, grid, layer.bounds, onWarning);
  const limits = ofLayer ?? (isNarrow ? wholeMatrices(grid) : undefined);
  const below = Array.from({ length: shift ?? 0 }, (_, z) => z);
  const tileLimits = limits && [...below.map(() => []), ...limits];
  const zooms = grid.tileMatrices.flatMap((_matrix, z) => (limits?.[z]?.length === 0 ? [] : z + below.length));
  // The key that opened the capabilities opens the tiles of the same server, whether or not it repeats it.
  const home = capabilitiesUrl(options);
  const [, scheme, userInfo = '', host] = /^(\w+:\/\/)([^/?]*@)?([^/?]*)/.exec(home) ?? [];
  const withKeys = (url: string): string =>
    url.split(/[/?]/)[2] === host
      ? withParams(url, secretsIn(home, options.secretParams)).replace(scheme ?? '', () => scheme + userInfo)
      : url;
  return {
    url: urls.map((url) => withKeys(absoluteUrl(url, home))),
    format: formatNamed(format),
    tileSize: grid.tileMatrices[0]?.tileWidth,
    tileMatrices: [...below.map(String), ...grid.tileMatrices.map(({ id }) => id)],
    minZoom: zooms[0],
    maxZoom: zooms.at(-1),
    tileLimits,
    // A box in degrees is often too small for a projected layer, and would leave holes.
    ...(shift === undefined
      ? { grid, projection: projectionFor(options, grid.crs) }
      : { bounds: ignoreLimits ? undefined : boundsToKeep(layer.bounds, ofLayer, grid, onWarning) }),
  };
}

/** What a store records of where a source came from. */
function originOf(options: WmtsSourceOptions): string {
  const { layer, style, format, matrixSet, dimensions = {} } = options;
  const choices = JSON.stringify([layer, style, format, matrixSet, Object.entries(dimensions).sort()]);
  return withoutCredentials(withParams(capabilitiesUrl(options), { 'fmtc-wmts': choices }), options.secretParams);
}

/** Of those that were opened so, the one that was fetched last: a default such as today's date changes. */
async function storedSource(options: WmtsSourceOptions): Promise<(() => TileSource) | undefined> {
  const { store, headers, transformRequest } = options;
  const all = (await store?.exists()) ? await store?.sources() : [];
  let newest: [number, SourceInfo] | undefined;
  for (const { zooms: _zooms, savedBounds: _bounds, ...info } of all?.filter(
    ({ file }) => file === originOf(options),
  ) ?? []) {
    for await (const { fetchedAt } of store?.entries({ sourceId: info.id }) ?? []) {
      if (!newest || fetchedAt > newest[0]) newest = [fetchedAt, info];
      break;
    }
  }
  const source = newest?.[1];
  if (!source) return undefined;
  return () => {
    const home = capabilitiesUrl(options);
    const zooms = { minZoom: 0, maxZoom: 0 };
    const userinfo = unescape(/\/\/([^/?]*)@/.exec(home)?.[1] ?? '');
    const params = { ...(userinfo && { userinfo }), ...secretsIn(home, options.secretParams) };
    const plan = { ...zooms, region: rectangle([0, 0, 0, 0]), layers: [{ ...zooms, source }], resources: [] };
    const [layer] = restoreTarget(plan, { params, headers, transformRequest }).sources as [SourceZooms];
    return tileSource({
      ...layer.source.toOptions(),
      projection: source.matrixSet && projectionFor(options, source.matrixSet.crs),
    });
  };
}

/** A layer of a WMTS, as its capabilities describe it. */
export async function wmtsSource(options: WmtsSourceOptions): Promise<TileSource> {
  const file = originOf(Object(options));
  const stored = await storedSource(options);
  let capabilities: Capabilities;
  try {
    capabilities = parseCapabilities(
      ...(await readCapabilities(capabilitiesUrl(options), options, stored ? PATIENCE : TIMEOUT)),
    );
  } catch (error) {
    if (stored && !options.signal?.aborted) return stored();
    throw error;
  }
  const {
    url,
    capabilities: text,
    fetch,
    signal,
    layer,
    style,
    format,
    matrixSet,
    dimensions,
    projection,
    store,
    ignoreLimits,
    onWarning,
    ...passed
  } = options;
  const defined = Object.entries(passed).filter(([, value]) => value !== undefined);
  return tileSource({ ...describe(capabilities, options), ...Object.fromEntries(defined), file });
}

/** The layers that a WMTS offers. */
export async function wmtsLayers(options: WmtsOptions): Promise<WmtsLayer[]> {
  const address = capabilitiesUrl(Object(options));
  return parseCapabilities(...(await readCapabilities(address, options))).layers.map(
    ({ node: _node, ...layer }) => layer,
  );
}
