import {
  type Credentials,
  type TileSource,
  type TransferOptions,
  tileJsonSource,
  tileSource,
  wmsSource,
} from '@fmtc/core';
import { UsageError } from './exit-code.ts';
import type { CredentialFlags, SourceFlags, TransferFlags } from './flags.ts';

export function pairs(
  texts: readonly string[] | undefined,
  separator: string,
  complaint: string,
): Record<string, string> {
  return Object.fromEntries(
    (texts ?? []).map((text) => {
      const at = text.indexOf(separator);
      if (at < 1) throw new UsageError(complaint);
      return [text.slice(0, at).trim(), text.slice(at + 1)];
    }),
  );
}

export function readCredentials(flags: CredentialFlags): Required<Credentials> {
  return {
    headers: pairs(flags.header, ':', "--header takes 'Name: value'."),
    params: pairs(flags.param, '=', '--param takes NAME=VALUE.'),
  };
}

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
  return flags.url !== undefined || flags.tilejson !== undefined;
}

export async function readSource(flags: SourceFlags): Promise<TileSource> {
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
    id: flags.sourceId,
    secretParams: flags.secretParam,
    fallbackUrl,
    userAgent,
    subdomains,
    pixelRatio,
    attribution,
  };
  if (flags.tilejson !== undefined) return tileJsonSource({ ...options, scheme, zoomOffset, url: flags.tilejson });
  const [first] = url;
  if (first === undefined) throw new UsageError('Name a source with --url or --tilejson.');
  if (wmsLayers !== undefined)
    return wmsSource({ ...options, url: first, layers: wmsLayers, version: flags.wmsVersion });
  return tileSource({ ...options, scheme, zoomOffset, url });
}
