import { FmtcError } from '@fmtc/core/backend';

interface SdkError extends Error {
  code?: string;
  $metadata?: { httpStatusCode?: number };
  $response?: { headers?: Record<string, string> };
}

const UNREACHABLE = /^E(CONNREFUSED|NOTFOUND|AI_AGAIN|HOSTUNREACH|NETUNREACH)$/;

export function statusOf(error: unknown): number | undefined {
  return (error as SdkError | undefined)?.$metadata?.httpStatusCode;
}

export function isNoSuchKey(error: unknown): boolean {
  return statusOf(error) === 404 && (error as Error).name !== 'NoSuchBucket';
}

/** The SDK gives up on these after three tries, which a bucket that is still scaling can outlast. */
export function isPassing(error: unknown): boolean {
  const { name, code = '' } = error as SdkError;
  const status = statusOf(error) ?? 0;
  return (
    (status >= 500 && status !== 501 && status !== 507) ||
    status === 429 ||
    /^(TimeoutError|AbortError|RequestTimeout|SlowDown)$/.test(name) ||
    /^E[A-Z_]+$/.test(code)
  );
}

function misconfiguration(error: SdkError, bucket: string): string | undefined {
  const region = error.$response?.headers?.['x-amz-bucket-region'];
  if (error.name === 'NoSuchBucket') return `The bucket "${bucket}" does not exist. Create it, or check its name.`;
  if (error.name === 'InvalidBucketName') return `"${bucket}" is not a valid name for a bucket.`;
  if (error.name === 'InvalidAccessKeyId')
    return 'The access key id is not known to the server. Check AWS_ACCESS_KEY_ID.';
  if (error.name === 'SignatureDoesNotMatch')
    return 'The secret access key does not fit the access key id. Check AWS_SECRET_ACCESS_KEY.';
  if (/^(ExpiredToken|InvalidToken)/.test(error.name))
    return 'The session token is wrong or has expired. Sign in again.';
  if (error.name === 'RequestTimeTooSkewed') return "This machine's clock is too far from the server's. Set it.";
  if (/kms/i.test(error.name + error.message))
    return `The bucket "${bucket}" encrypts with KMS, so the key needs kms:GenerateDataKey and kms:Decrypt.`;
  if (statusOf(error) === 400 && error.name === 'Unknown')
    return 'The server refuses a request without saying why. The session token may have expired, or the region be wrong.';
  if (error.name === 'CredentialsProviderError')
    return 'No AWS credentials were found. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE.';
  if (
    statusOf(error) === 301 ||
    /^(AuthorizationHeaderMalformed|IllegalLocationConstraint|InvalidRegion)/.test(error.name) ||
    error.message === 'Region is missing'
  ) {
    return `The region is wrong for the bucket "${bucket}". Set AWS_REGION to ${region ?? /expecting '([\w-]+)'/.exec(error.message)?.[1] ?? 'its region'}.`;
  }
  if (statusOf(error) !== 403) return undefined;
  return `Access to the bucket "${bucket}" is denied. Check the key, and that it has s3:GetObject, s3:PutObject, s3:DeleteObject and s3:ListBucket.`;
}

/** The cause is rebuilt, because the SDK's own error carries the signed request. */
export function translate(thrown: unknown, bucket: string): FmtcError {
  if (thrown instanceof FmtcError) return thrown;
  const error = thrown as SdkError;
  const options = {
    status: statusOf(error),
    cause: Object.assign(new Error(error.message), { name: error.name, code: error.code }),
  };
  const hasWords = options.status !== undefined && !/^Unknown/.test(error.message);
  const quote = hasWords ? ` The server says: "${error.name}: ${error.message.slice(0, 500)}"` : '';
  if (/QuotaExceeded|StorageFull/.test(error.name) || options.status === 507)
    return new FmtcError('STORAGE_FULL', `The bucket "${bucket}" is full. Make room, then resume.${quote}`, options);
  const mistake = misconfiguration(error, bucket);
  if (mistake) return new FmtcError('STORAGE_MISCONFIGURED', mistake + quote, options);
  const hint = UNREACHABLE.test(error.code ?? '') ? ' Check the network, the region and AWS_ENDPOINT_URL.' : '';
  return new FmtcError(
    'STORAGE_UNAVAILABLE',
    `The bucket "${bucket}" could not be used: ${error.code ?? error.name} (${error.message}).${hint}`,
    options,
  );
}
