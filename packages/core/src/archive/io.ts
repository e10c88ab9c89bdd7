import { platform } from '#platform';
import { concatBytes } from '../base/bytes.ts';
import { FmtcError, messageOf } from '../base/errors.ts';
import { itemAt } from '../base/lists.ts';
import type { Files, RandomAccess } from '../platform/platform.ts';

/** A Blob or File, bytes, a stream, or (where there is a file system) a path. */
export type ByteInput = Blob | Uint8Array | ArrayBuffer | ReadableStream<Uint8Array> | string;
/**
 * A stream, a function that takes each chunk in turn, or (where there is a file system) a path, whose earlier file stays
 * until the new one is whole.
 */
export type ByteDestination = WritableStream<Uint8Array> | ((chunk: Uint8Array) => unknown) | string;

export interface OpenedBytes extends RandomAccess {
  /** For messages. */
  readonly name: string;
}

function fileSystem(): Files {
  if (platform.files) return platform.files;
  throw new FmtcError(
    'INVALID_ARGUMENT',
    'There is no file system here, so a path cannot be used. Give a Blob, bytes or a stream.',
  );
}

/** The failure of a user's stream or Blob, as an error of ours. One that is ours already, or an abort, stays as it is. */
function unavailable(what: string, cause: unknown): unknown {
  const name = (cause as Partial<Error> | undefined)?.name;
  if (name === 'FmtcError' || name === 'AbortError') return cause;
  const code = name === 'QuotaExceededError' ? 'STORAGE_FULL' : 'FILE_UNAVAILABLE';
  return new FmtcError(code, `${what}: ${messageOf(cause)}`, { cause });
}

function assertUnlocked(stream: ReadableStream | WritableStream): void {
  if (stream.locked) throw new FmtcError('INVALID_ARGUMENT', 'The stream is already in use. Give a new one.');
}

async function nextChunk(reader: ReadableStreamDefaultReader<Uint8Array>): Promise<Uint8Array | undefined> {
  const { done, value } = await reader.read().catch((cause) => {
    throw unavailable('The stream broke off before its end', cause);
  });
  if (done || ArrayBuffer.isView(value)) return value;
  throw new FmtcError('INVALID_ARGUMENT', 'The chunks of the stream must be Uint8Arrays.');
}

/** Opens anything but a stream for reading at any place. A file is opened read-only. */
export async function openBytes(input: Exclude<ByteInput, ReadableStream>): Promise<OpenedBytes> {
  if (typeof input === 'string') return { name: input, ...(await fileSystem().open(input)) };
  const close = async (): Promise<void> => {};
  if (input instanceof ArrayBuffer || ArrayBuffer.isView(input)) {
    const bytes = input instanceof ArrayBuffer ? new Uint8Array(input) : input;
    return {
      name: 'The data',
      size: bytes.length,
      read: async (offset, length) => new Uint8Array(bytes.subarray(offset, offset + length)),
      close,
    };
  }
  if (typeof input?.slice !== 'function')
    throw new FmtcError('INVALID_ARGUMENT', 'The input must be a Blob, bytes or a path.');
  const { name = 'The file', lastModified: modifiedAt } = input as Partial<File>;
  const read: RandomAccess['read'] = async (offset, length) => {
    try {
      return new Uint8Array(await input.slice(offset, offset + length).arrayBuffer());
    } catch (cause) {
      throw unavailable(`${name} cannot be read, as when it has been moved or changed`, cause);
    }
  };
  return { name, size: input.size, modifiedAt, read, close };
}

/** Has `make` create a file or folder under a temporary name, which replaces `path` only if it succeeds. */
export function replacePath(path: string, make: (temporary: string) => Promise<void>): Promise<void> {
  return fileSystem().replace(path, make);
}

export function streamOf(chunks: AsyncIterator<Uint8Array, unknown>): ReadableStream<Uint8Array> {
  return new ReadableStream({
    async pull(controller) {
      const next = await chunks.next();
      if (next.done) controller.close();
      else controller.enqueue(next.value);
    },
    cancel: async () => void (await chunks.return?.()),
  });
}

async function pipe(chunks: AsyncGenerator<Uint8Array, unknown>, destination: WritableStream): Promise<void> {
  assertUnlocked(destination);
  let hasSourceFailed = false;
  const source = streamOf({
    next: () =>
      chunks.next().catch((error) => {
        hasSourceFailed = true;
        throw error;
      }),
    return: () => chunks.return(undefined),
  });
  await source.pipeTo(destination).catch((cause) => {
    throw hasSourceFailed ? cause : unavailable('The stream cannot be written to', cause);
  });
}

/** Writes chunks with backpressure. A stream is closed at the end, and aborted on failure. */
export async function writeBytes(
  destination: ByteDestination,
  chunks: AsyncGenerator<Uint8Array, unknown>,
): Promise<void> {
  if (typeof destination === 'string')
    return replacePath(destination, (temporary) => fileSystem().write(temporary, chunks));
  if (typeof destination === 'function') {
    for await (const chunk of chunks) await destination(chunk);
    return;
  }
  if (typeof destination?.getWriter !== 'function')
    throw new FmtcError('INVALID_ARGUMENT', 'The destination must be a WritableStream, a function or a path.');
  return pipe(chunks, destination);
}

/** Reads an input from front to back. */
export class ByteReader {
  readonly name: string;
  /** Set if the input can also be read at any place. */
  readonly file: OpenedBytes | undefined;
  position = 0;
  readonly #next: (wanted: number) => Promise<Uint8Array | undefined>;
  readonly #close: () => Promise<void>;
  #rest: Uint8Array = new Uint8Array();

  private constructor(input: OpenedBytes | ReadableStreamDefaultReader<Uint8Array>, readAhead: number) {
    if ('size' in input) {
      let offset = 0;
      this.file = input;
      this.#next = async (wanted) => {
        const chunk = await input.read(offset, Math.max(wanted, readAhead));
        offset += chunk.length;
        return chunk.length > 0 ? chunk : undefined;
      };
      this.#close = input.close;
    } else {
      this.#next = () => nextChunk(input);
      this.#close = () => input.cancel().catch(() => {});
    }
    this.name = this.file?.name ?? 'The stream';
  }

  static async open(input: ByteInput, readAhead: number): Promise<ByteReader> {
    const isStream = typeof input === 'object' && input !== null && 'getReader' in input;
    if (!isStream) return new ByteReader(await openBytes(input), readAhead);
    assertUnlocked(input);
    return new ByteReader(input.getReader(), readAhead);
  }

  /** Shorter than `length` only at the end. Memory grows with what arrives, not with what is asked for. */
  async read(length: number): Promise<Uint8Array> {
    const parts: Uint8Array[] = [];
    for (let wanted = length; wanted > 0; ) {
      const chunk = this.#rest.length > 0 ? this.#rest : await this.#next(wanted);
      if (!chunk) break;
      const part = chunk.subarray(0, wanted);
      this.#rest = chunk.subarray(part.length);
      this.position += part.length;
      wanted -= part.length;
      parts.push(part);
    }
    return parts.length === 1 ? itemAt(parts, 0) : concatBytes(parts);
  }

  close(): Promise<void> {
    return this.#close();
  }
}
