import { FmtcError, rootClosed } from '../base/errors.ts';
import { callHook } from '../base/timing.ts';
import { sendingUntil } from './closing-sender.ts';
import type { FetchFunction, HttpRequest, HttpResponse, Sender, Transport } from './transport.ts';
import { timedOut } from './transport.ts';

// A part of a remote file has an address of its own: the file's, with a last parameter such as `fmtc-pmtiles=3/4/2`. To
// the rest of core it is a tile like any other. That parameter is stored in templates, and never sent.

/** `part` is `z/x/y`, or `tilejson` for what the file says of itself. */
export interface FilePart {
  format: string;
  file: string;
  part: string;
}

/** Reads the tiles of remote PMTiles files. `pmtilesReader()` of `@fmtc/formats` makes one. */
export interface TileFileReader {
  /** `pmtiles`. No source asks for another format, so a reader of one is never called. */
  readonly format: string;
  /** Answers as a tile server would. It may throw an `FmtcError`. Closing the root aborts what is sent through `transport`. */
  read(
    part: FilePart,
    request: HttpRequest,
    fetch: FetchFunction | undefined,
    transport?: Sender,
  ): Promise<HttpResponse>;
  /** Told which parts a download will ask for next. */
  prepare(file: string, parts: readonly string[]): void;
}

const PART = /[?&]fmtc-(pmtiles)=([^&]*)/;

export function filePartUrl({ format, file, part }: FilePart): string {
  return `${file}${file.includes('?') ? '&' : '?'}fmtc-${format}=${part}`;
}

export function filePartOf(url: string): FilePart | undefined {
  const [whole, format = '', part = ''] = PART.exec(url) ?? [];
  if (whole === undefined) return undefined;
  const file = url.replace(whole, '');
  return { format, part, file: file.includes('?') ? file : file.replace('&', whole[0] === '?' ? '?' : '&') };
}

/** Hands the requests for parts of files to their readers. */
export function withFileReaders(
  inner: Transport,
  readers: readonly TileFileReader[],
  fetch: FetchFunction | undefined,
): Transport {
  const readerOf = (format: string | undefined): TileFileReader | undefined =>
    readers.find((each) => each.format === format);
  const closing = new AbortController();
  const forReaders = sendingUntil(closing.signal, inner);
  return {
    ...inner,
    send(request) {
      const part = filePartOf(request.url.href);
      if (!part) return inner.send(request);
      const reader = readerOf(part.format);
      if (!reader)
        throw new FmtcError(
          'INVALID_SOURCE',
          `To read ${part.format} files, give openRoot readers: [${part.format}Reader()].`,
        );
      return callHook(
        () => reader.read(part, request, fetch, forReaders),
        request,
        () => {
          throw timedOut(request.timeout);
        },
      );
    },
    close() {
      closing.abort(rootClosed());
      return inner.close();
    },
    reads: (format) => readerOf(format) !== undefined,
    prepare(urls) {
      const parts = urls.flatMap((url) => filePartOf(url) ?? []);
      const [first] = parts;
      if (first)
        readerOf(first.format)?.prepare(
          first.file,
          parts.map(({ part }) => part),
        );
    },
  };
}
