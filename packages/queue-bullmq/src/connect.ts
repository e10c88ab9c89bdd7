import { FmtcError } from '@fmtc/core';
import { Redis } from 'ioredis';

export interface QueueOptions {
  /** A `redis://` or `rediss://` URL. */
  redis: string;
  /** The name of the BullMQ queue. Default `fmtc`. */
  name?: string | undefined;
}

export function queueName({ name = 'fmtc' }: QueueOptions): string {
  if (/^[\w-]{1,100}$/.test(name)) return name;
  throw new FmtcError('INVALID_ARGUMENT', "A queue's name must be 1 to 100 letters, digits, - or _.");
}

/** Fails at once if Redis cannot be reached. After that it rides out any outage, as BullMQ requires. */
export async function connect({ redis: url }: QueueOptions): Promise<Redis> {
  if (!/^rediss?:\/\//.test(url) || !URL.canParse(url))
    throw new FmtcError('INVALID_ARGUMENT', 'The address of Redis must be a redis:// or rediss:// URL.');
  const redis = new Redis(url, { maxRetriesPerRequest: null, lazyConnect: true });
  let first: Error | undefined;
  redis.on('error', (error) => {
    first ??= error;
  });
  try {
    await redis.connect();
    return redis;
  } catch (error) {
    redis.disconnect();
    // Only the host is named, and there is no cause: both the URL and a failed AUTH hold the password.
    throw new FmtcError(
      'STORAGE_UNAVAILABLE',
      `Redis at ${new URL(url).host} cannot be used: ${(first ?? (error as Error)).message}`,
    );
  }
}
