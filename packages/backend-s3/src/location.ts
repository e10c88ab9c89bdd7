import type { S3Client } from '@aws-sdk/client-s3';
import { FmtcError } from '@fmtc/core/backend';

/** A folder in a bucket. */
export interface S3Location {
  /** For a store other than AWS, set its `requestChecksumCalculation` and `responseChecksumValidation` to `WHEN_REQUIRED`. */
  client: S3Client;
  /** It must exist. */
  bucket: string;
  /** The folder within it. Nothing outside is touched. Default: the whole bucket. */
  prefix?: string | undefined;
}

const MAX_PREFIX_BYTES = 256;

/** Checks a location, and gives its prefix: empty, or with one `/` at its end. `caller` names the function in messages. */
export function prefixOf(location: S3Location, caller: string): string {
  const refuse = (message: string): never => {
    throw new FmtcError('INVALID_ARGUMENT', `${caller}: ${message}.`);
  };
  if (typeof location?.client?.send !== 'function' || !location.bucket)
    refuse('it needs { client, bucket }, with an S3Client');
  const prefix = location.prefix ?? '';
  const segments = prefix.split('/').filter(Boolean);
  if (segments.some((segment) => /^\.\.?$|\p{Cc}/u.test(segment)) || Buffer.byteLength(prefix) > MAX_PREFIX_BYTES)
    refuse(`prefix may have ${MAX_PREFIX_BYTES} bytes at most, with no control character and no "." or ".." in it`);
  return segments.map((segment) => `${segment}/`).join('');
}
