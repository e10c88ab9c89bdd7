import { FmtcError } from '@fmtc/core';
import { absoluteUrl } from '@fmtc/core/internal';

/** The fields of a style's source that matter here. */
export interface StyleSource {
  type: string;
  url?: string;
  tiles?: string[];
  /** Of a video. */
  urls?: string[];
  scheme?: 'xyz' | 'tms';
  minzoom?: number;
  maxzoom?: number;
  bounds?: number[];
  tileSize?: number;
  attribution?: string;
  data?: unknown;
}

/** The fields of a style that matter here. MapLibre's `StyleSpecification` fits. */
export interface Style {
  sources: Record<string, StyleSource>;
  layers: { id?: string; type: string; source?: string; layout?: object }[];
  sprite?: string | { id: string; url: string }[];
  glyphs?: string;
  terrain?: { source: string };
  projection?: { type?: unknown };
  'font-faces'?: unknown;
  state?: Record<string, { default?: unknown }>;
}

export function isStyle(value: unknown): value is Style {
  const { sources, layers } = (value ?? {}) as Partial<Style>;
  const isObject = (each: unknown): boolean => typeof each === 'object' && each !== null;
  return (
    isObject(sources) && Object.values(sources ?? {}).every(isObject) && Array.isArray(layers) && layers.every(isObject)
  );
}

export function requireStyle(value: unknown): Style {
  if (isStyle(value)) return value;
  throw new FmtcError('INVALID_SOURCE', 'This is not a MapLibre style: it needs "sources" and "layers".');
}

export function hasTiles({ type }: StyleSource): boolean {
  return type === 'vector' || type === 'raster' || type === 'raster-dem';
}

export function parseJson(data: Uint8Array): unknown {
  return JSON.parse(new TextDecoder().decode(data));
}

const SCHEME = /^[a-z][\w+.-]*:/i;

/** An http, https or relative URL. */
export function isWebUrl(url: string): boolean {
  return /^https?:/i.test(url) || !SCHEME.test(url);
}

/** Resolves a URL and keeps its placeholders. */
export function resolveUrl(url: string, base: string | undefined): string {
  return SCHEME.test(url) || base === undefined ? url : absoluteUrl(url, base);
}

/** What MapLibre resolves a style's relative URLs against. */
export function pageUrl(): string | undefined {
  return globalThis.document?.baseURI;
}
