import { filePartUrl } from '@fmtc/core/internal';
import { pageUrl, resolveUrl } from './style.ts';

const PMTILES = /^pmtiles:\/\/(.+?)(?:\/(\{z\}\/\{x\}\/\{y\}|\d+\/\d+\/\d+)(?:\.\w+)?)?$/;

export const isPmtiles = (url: string): boolean => PMTILES.test(url);

/** The address of the file that a `pmtiles://` URL names, as it is written. */
export const fileOf = (url: string): string => PMTILES.exec(url)?.[1] ?? url;

/** A `pmtiles://` URL as the address of that part of its file: a tile, or else its TileJSON. */
export function asFilePart(url: string, styleUrl: string | undefined): string {
  const [, file = '', part = 'tilejson'] = PMTILES.exec(url) ?? [];
  return filePartUrl({ format: 'pmtiles', file: resolveUrl(file, pageUrl() ?? styleUrl), part });
}
