import type { Download, DownloadOptions, DownloadTarget, Store } from '@fmtc/core';
import { type StyleTargetOptions, styleTarget } from './style-target.ts';

export type DownloadStyleOptions = Omit<StyleTargetOptions, 'provider'> & Omit<DownloadOptions, keyof DownloadTarget>;

/** Saves a style with its TileJSON, sprites, glyphs and tiles over an area, as one job. Resolves once that has started. */
export async function downloadStyle(store: Store, options: DownloadStyleOptions): Promise<Download> {
  const {
    style,
    styleUrl,
    transformRequest,
    headers,
    secretParams,
    userAgent,
    pixelRatio,
    glyphRanges,
    fontStacks,
    saveAs,
    leaveOut,
    includeSources,
    missingStatuses,
    ...rest
  } = options;
  const { allowNetwork, timeout } = rest;
  if (!(await store.exists())) await store.create();
  const provider = store.provider({
    // What it reads is stored by the download.
    strategy: 'read',
    loadingStrategy: 'onlineFirst',
    recordHitsAndMisses: false,
    allowNetwork,
    timeout,
    staleTimeout: timeout ?? 30_000,
  });
  return store.download({ ...rest, ...(await styleTarget({ ...options, provider })) });
}
