import type { FileReader } from '@fmtc/core';

/** The readers of a root. Their code is loaded only once a file is read. */
export function fileReaders(): FileReader[] {
  let loading: Promise<FileReader> | undefined;
  const load = (): Promise<FileReader> =>
    (loading ??= import('@fmtc/formats').then((formats) => formats.pmtilesReader()));
  return [
    {
      format: 'pmtiles',
      read: async (...args) => (await load()).read(...args),
      prepare: (...args) => void load().then((reader) => reader.prepare(...args)),
    },
  ];
}
