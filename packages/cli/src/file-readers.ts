import type { TileFileReader } from '@fmtc/core';

/** The readers of a root. Their code is loaded only once a file is read. */
export function fileReaders(): TileFileReader[] {
  let loading: Promise<TileFileReader> | undefined;
  const load = (): Promise<TileFileReader> =>
    (loading ??= import('@fmtc/formats').then((formats) => formats.pmtilesReader()));
  return [
    {
      format: 'pmtiles',
      read: async (...args) => (await load()).read(...args),
      prepare: (...args) => void load().then((reader) => reader.prepare(...args)),
    },
  ];
}
