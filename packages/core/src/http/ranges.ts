import { platform } from '#platform';
import type { FmtcErrorCode } from '../base/errors.ts';
import { FmtcError } from '../base/errors.ts';
import type { ByteRange, HttpResponse } from '../transport/transport.ts';
import type { Failure, Naming } from './answer.ts';
import { refusal } from './answer.ts';
import type { Address, ExchangeOptions } from './request.ts';
import { exchange } from './request.ts';

export interface BytesOptions extends Omit<ExchangeOptions, 'validators' | 'maxBytes'> {
  /** The largest file that is taken whole: when no range is asked for, or from a server that ignores ranges. */
  maxFileBytes: number;
  /** True for a file that changes, so that no cache may answer unchecked. */
  mustBeCurrent?: boolean | undefined;
}

/** Some or all of a file, and what its server says of it. */
export interface FileBytes {
  kind: 'bytes';
  /** The range that was asked for, which is shorter at the file's end, or the whole file. */
  bytes: Uint8Array;
  isWhole: boolean;
  /** `Infinity` where it is not known: across origins, a browser may hide Content-Range. */
  size: number;
  /** Without the `W/` that a server adds when it compresses. */
  etag: string | undefined;
  lastModified: string | undefined;
  cacheControl: string | undefined;
}

/** Compressing what is compressed already makes it a little longer. */
function withSlack(bytes: number): number {
  return bytes + Math.ceil(bytes / 100) + 1024;
}

/** Undoes only what the server did on the way. The file's own bytes may be gzip too. */
async function bodyOf({ body, header }: HttpResponse, maxBytes: number): Promise<Uint8Array | undefined> {
  const encoding = header('content-encoding')?.toLowerCase() ?? '';
  return body && /^(gzip|deflate|br)$/.test(encoding) ? platform.decompress(body, encoding, maxBytes) : body;
}

async function readBytes(
  response: HttpResponse,
  subject: Naming,
  { range, clock }: BytesOptions,
  maxBytes: number,
): Promise<FileBytes | Failure> {
  const { status, header } = response;
  const isWhole = status === 200;
  const refuse = (code: FmtcErrorCode, message: string): Failure => ({
    kind: 'failed',
    error: new FmtcError(code, message, { status }),
    isWorthRetrying: false,
  });
  if (!isWhole && !(range && status === 206)) return refusal(response, subject, clock.now());

  const name = subject.describe();
  const bytes = await bodyOf(response, maxBytes).catch(() => null);
  if (bytes === null) return refuse('INVALID_DATA', `${name} was answered with compressed data that cannot be read.`);
  if (!bytes && range && isWhole)
    return refuse(
      'INVALID_SOURCE',
      `The server of ${name} ignores Range requests. Download the file, and use its path.`,
    );
  if (!bytes) return refuse('INVALID_DATA', `${name} was answered with more bytes than were expected.`);
  const [, first, size = Infinity] = /(\d+)-\d+\/(\d+)?/.exec(header('content-range') ?? '') ?? [];
  if (!isWhole && first !== undefined && Number(first) !== range?.offset)
    return refuse('INVALID_DATA', `${name} was answered with another range than was asked for.`);
  return {
    kind: 'bytes',
    bytes: isWhole ? bytes : bytes.subarray(0, range?.length),
    isWhole,
    size: isWhole ? bytes.length : Number(size),
    etag: header('etag')?.replace(/^W\//, ''),
    lastModified: header('last-modified'),
    cacheControl: header('cache-control'),
  };
}

/** Fetches a file, or a range of it, once. Rejects only on abort, or if the server forbids bulk downloads. */
export function requestBytes(address: Address, subject: Naming, options: BytesOptions): Promise<FileBytes | Failure> {
  const maxBytes = withSlack(Math.max(options.range?.length ?? 0, options.maxFileBytes));
  const validators = options.mustBeCurrent ? {} : undefined;
  return exchange(address, subject, { ...options, validators, maxBytes }, ({ response }) =>
    readBytes(response, subject, options, maxBytes),
  );
}

/** The bytes of `range`, whether they came alone or in the whole file. */
export function bytesIn({ bytes, isWhole }: FileBytes, { offset, length }: ByteRange): Uint8Array {
  return isWhole ? bytes.slice(offset, offset + length) : bytes;
}
