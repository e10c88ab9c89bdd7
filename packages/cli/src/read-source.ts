import { existsSync } from 'node:fs';
import {
  type SourceInfo,
  type TileSource,
  type TransferOptions,
  tileJsonSource,
  tileSource,
  wmsSource,
} from '@fmtc/core';
import { parseGrid } from '@fmtc/core/internal';
import type { Tileset } from '@fmtc/formats';
import { UsageError } from './exit-code.ts';
import type { SourceFlags } from './flags/source.ts';
import type { TransferFlags } from './flags/transfer.ts';
import { tell } from './output.ts';
import { missingStatusesOf, readAccess, readCredentials } from './read-access.ts';
import { projectionFor, readGrid } from './read-grid.ts';
import type { OfflineWmts } from './read-service.ts';

export function readTransfer({
  concurrency,
  rateLimit,
  retries,
  timeout,
  maxBufferLength,
  maxTileBytes,
}: TransferFlags): TransferOptions {
  return { concurrency, rateLimit, retries, timeout, maxBufferLength, maxTileBytes };
}

export function namesSource(flags: SourceFlags): boolean {
  return flags.url !== undefined || flags.tilejson !== undefined || flags.wmts !== undefined;
}

/**
 * For commands that make no request: a query placeholder with no value is taken to be a credential, and is given a
 * stand-in. Like any credential, that is never stored or passed on.
 */
export function withStandIns<T extends SourceFlags>(flags: T): T {
  const isOurs = (name: string): boolean => {
    try {
      return !!tileSource({ url: `http://host/{z}/{x}/{y}?a={${name}}` });
    } catch {
      return false;
    }
  };
  const unfilled = [...(flags.url ?? []).join().matchAll(/=\{(\w{2,})\}(?=&|,|$)/g)]
    .flatMap(([, name]) => name ?? [])
    .filter((name) => !isOurs(name) && !flags.param?.some((param) => param.startsWith(`${name}=`)));
  if (unfilled.length === 0) return flags;
  return {
    ...flags,
    param: [...(flags.param ?? []), ...unfilled.map((name) => `${name}=unset`)],
    secretParam: [...(flags.secretParam ?? []), ...unfilled],
  };
}

function namesFile(url: string): boolean {
  return !url.includes('{') && (/\.((pm|mb)tiles|gpkg|sqlitedb|zip)(\?|$)/i.test(url) || existsSync(url));
}

export function withQuery(url: string, params: Record<string, unknown>): string {
  const query = Object.entries(params).map((pair) => pair.map((part) => encodeURIComponent(String(part))).join('='));
  return query.length === 0 ? url : `${url}${url.includes('?') ? '&' : '?'}${query.join('&')}`;
}

/** A local file or folder, or PMTiles at a URL. */
export async function openFile(location: string, flags: SourceFlags): Promise<Tileset> {
  const { openTileset } = await import('@fmtc/formats/node');
  const { headers, params } = readCredentials(flags);
  const address = /^https?:/i.test(location) ? withQuery(location, params) : location;
  return openTileset(address, {
    scheme: flags.scheme,
    table: flags.wmts === undefined ? flags.layer : undefined,
    secretParams: flags.secretParam,
    headers: { ...(flags.userAgent && { 'user-agent': flags.userAgent }), ...headers },
  });
}

/** The file stays open until the process ends. */
async function fileSource(location: string, flags: SourceFlags): Promise<TileSource> {
  const tileset = await openFile(location, flags);
  for (const warning of tileset.warnings) tell(`warning: ${warning}`);
  const projection = await projectionFor(tileset.info.grid && parseGrid(tileset.info.grid), flags);
  return (await import('@fmtc/formats')).tilesetSource(tileset, {
    id: flags.sourceId,
    attribution: flags.attribution,
    projection,
  });
}

function hostOf(url: string | undefined): string | undefined {
  return /^https?:\/\/(?:[^/@]*@)?([^/?#]+)/i.exec(url ?? '')?.[1]?.toLowerCase();
}

/**
 * Opens again the files that stored sources were read from. Nothing records what a remote file needs, so it gets the
 * plain credentials only if no other of `all` could be meant.
 */
export function reopenFiles(
  infos: readonly SourceInfo[],
  all: readonly SourceInfo[],
  flags: SourceFlags,
): Promise<TileSource[]> {
  const { credentialsFor, ...plain } = readAccess(flags);
  const takesKeys = ({ urls, headerNames }: SourceInfo): boolean =>
    headerNames !== undefined || /\{(?!(\d*[-!]?[xyz]([+:-][^}]*)?|quadkey|bbox-epsg-3857|prefix)\})/.test(urls.join());
  const hosts = new Set(all.flatMap((info) => hostOf(takesKeys(info) ? info.urls[0] : info.file) ?? []));
  return Promise.all(
    infos.flatMap(({ id, file, urls }) => {
      if (file === undefined || urls.length > 0) return [];
      const host = hostOf(file) ?? '';
      const names = (scope: string): boolean =>
        scope === id || [host, host.replace(/:\d+$/, '')].some((each) => `.${each}`.endsWith(`.${scope}`));
      const scoped = Object.entries(credentialsFor).find(([scope]) => names(scope))?.[1];
      const { params = {}, headers = {} } = scoped ?? (hosts.size > 1 ? {} : plain);
      const param = Object.entries(params).map((pair) => pair.join('='));
      const header = Object.entries(headers).map((pair) => pair.join(':'));
      return fileSource(file, { ...flags, param, header, sourceId: id });
    }),
  );
}

/** An address with no placeholder, which names neither a tile nor a file. */
function mayNameService(url: string): boolean {
  return /^https?:\/\/[^{]+$/i.test(url) && !/%7B|\.(png|jpe?g|webp|avif|gif|pbf|mvt|mlt)(\?|$)/i.test(url);
}

export async function readSource(flags: SourceFlags, offline: OfflineWmts = {}): Promise<TileSource> {
  if (flags.wmts !== undefined) return (await import('./read-service.ts')).readWmts(flags.wmts, flags, offline);
  const {
    url = [],
    fallbackUrl,
    userAgent,
    subdomains,
    pixelRatio,
    attribution,
    scheme,
    zoomOffset,
    wmsLayers,
  } = flags;
  const options = {
    ...readCredentials(flags),
    ...flags.sourceZoom,
    ...(await readGrid(flags)),
    id: flags.sourceId,
    secretParams: flags.secretParam,
    fallbackUrl,
    userAgent,
    subdomains,
    pixelRatio,
    attribution,
    missingStatuses: missingStatusesOf(flags),
  };
  const format = flags.tileFormat;
  if (flags.tilejson !== undefined)
    return tileJsonSource({ ...options, scheme, zoomOffset, format, url: flags.tilejson });
  const [first] = url;
  if (first === undefined) throw new UsageError('Name a source with --url, --tilejson, --wmts or --style.');
  if (wmsLayers === undefined && url.length === 1 && namesFile(first)) return fileSource(first, flags);
  if (
    wmsLayers !== undefined ||
    (/[?&]layers=/i.test(first) && /[?&](service=wms|request=getmap)/i.test(first) && !/[{]|%7B/i.test(first))
  )
    return wmsSource({ ...options, url: first, layers: wmsLayers, version: flags.wmsVersion });
  const asTemplate = (): TileSource => tileSource({ ...options, scheme, zoomOffset, format, url });
  if (url.length > 1 || !mayNameService(first)) return asTemplate();
  return (await import('./read-service.ts')).readService(first, flags, offline, asTemplate);
}
