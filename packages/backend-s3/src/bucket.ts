import { setTimeout as sleep } from 'node:timers/promises';
import {
  CopyObjectCommand,
  DeleteObjectCommand,
  HeadObjectCommand,
  ListObjectsV2Command,
  type PutObjectCommandInput,
  type S3Client,
} from '@aws-sdk/client-s3';
import { FmtcError } from '@fmtc/core/backend';
import pLimit, { type LimitFunction } from 'p-limit';
import { isNoSuchKey, isPassing, statusOf, translate } from './errors.ts';
import { deleteWithMd5, getAsStored, putWatched } from './middleware.ts';
import { WriteSpacing } from './write-spacing.ts';

export type Headers = Pick<PutObjectCommandInput, 'ContentType' | 'ContentEncoding' | 'CacheControl' | 'Metadata'>;
export type Condition = Pick<PutObjectCommandInput, 'IfMatch' | 'IfNoneMatch'>;

export interface Head extends Headers {
  etag: string;
  size: number;
  modifiedAt: number;
}

export interface Listing {
  /** Each name is what follows the listed prefix. */
  objects: { name: string; size: number }[];
  folders: string[];
  isTruncated: boolean;
}

export const PAGE_LENGTH = 1000;
const TRIES = 8;
const TIMEOUT = 120_000;

function headOf(reply: Headers & { ETag?: string; ContentLength?: number; LastModified?: Date }): Head {
  const { ContentType, ContentEncoding, CacheControl, Metadata } = reply;
  return {
    ContentType,
    ContentEncoding,
    CacheControl,
    Metadata,
    etag: reply.ETag ?? '',
    size: reply.ContentLength ?? 0,
    modifiedAt: reply.LastModified?.getTime() ?? 0,
  };
}

/** Waits for all of them, even after one has failed, so that nothing is still being written when the error arrives. */
export async function all<T>(work: readonly Promise<T>[]): Promise<T[]> {
  await Promise.allSettled(work);
  return Promise.all(work);
}

/** The objects under one prefix. Every key here is relative to it, so nothing else can be touched. */
export class Bucket {
  readonly spacing: WriteSpacing = new WriteSpacing();
  readonly #unimplemented = new Set<string>();
  /** Until the first answer, a failure is more likely a wrong address than a passing fault. */
  #hasAnswered = false;
  #heldUntil = 0;
  readonly #client: S3Client;
  readonly #bucket: string;
  readonly #prefix: string;
  readonly #limit: LimitFunction;

  constructor(client: S3Client, bucket: string, prefix: string, concurrency: number) {
    this.#client = client;
    this.#bucket = bucket;
    this.#prefix = prefix;
    this.#limit = pLimit(concurrency);
  }

  /** Runs a request for an entry or a copy, of which only so many are under way at once. Bookkeeping need not queue. */
  inTurn<T>(act: () => Promise<T>): Promise<T> {
    return this.#limit(act);
  }

  get(key: string): Promise<(Head & { body: Uint8Array }) | undefined> {
    return this.#request(isNoSuchKey, async (options) => {
      const reply = await this.#client.send(getAsStored(this.#at(key)), options);
      return { ...headOf(reply), body: new Uint8Array((await reply.Body?.transformToByteArray()) ?? []) };
    });
  }

  head(key: string): Promise<Head | undefined> {
    return this.#request(isNoSuchKey, async (options) => {
      try {
        return headOf(await this.#client.send(new HeadObjectCommand(this.#at(key)), options));
      } catch (error) {
        // An answer to a HEAD has no body in which to say what is wrong.
        if (statusOf(error) === 400 || statusOf(error) === 403)
          await (await this.#client.send(getAsStored(this.#at(key)), options)).Body?.transformToByteArray();
        throw error;
      }
    });
  }

  /** Resolves to the new ETag, or to `undefined` if a condition was not met, or may not have been. */
  put(key: string, body: Uint8Array | string, headers: Headers, condition?: Condition): Promise<string | undefined> {
    // Ceph answers the loser of a race with 500, so under a condition the caller looks for itself what happened.
    const isRefusal = (error: unknown): boolean =>
      condition !== undefined && (isNoSuchKey(error) || [409, 412, 500].includes(statusOf(error) ?? 0));
    const input = { ...this.#at(key), ...headers, Body: body, ContentLength: Buffer.byteLength(body) };
    return this.#request(isRefusal, async (options) => {
      await this.spacing.turn(key);
      const send = (isConditional: boolean): Promise<{ ETag?: string }> =>
        this.#client.send(
          putWatched(isConditional ? { ...input, ...condition } : input, () => this.spacing.refused()),
          options,
        );
      const { ETag = '' } = await (condition ? this.#withCondition('put', send) : send(false));
      this.spacing.written(key);
      return ETag;
    });
  }

  /** With `headers`, the copy gets those in place of its own. Does nothing if there is no such object, or it has changed. */
  async copy(from: string, to: string, change?: { headers: Headers; etag: string }): Promise<void> {
    const CopySource = `${this.#bucket}/${this.#prefix}${from}`.split('/').map(encodeURIComponent).join('/');
    const input = {
      ...this.#at(to),
      CopySource,
      ...(change && { ...change.headers, MetadataDirective: 'REPLACE' as const }),
    };
    await this.#request(
      (error) => isNoSuchKey(error) || statusOf(error) === 412,
      (options) =>
        this.#withCondition('copy', (isConditional) =>
          this.#client.send(
            new CopyObjectCommand({ ...input, CopySourceIfMatch: isConditional ? change?.etag : undefined }),
            options,
          ),
        ),
    );
  }

  /** As many as `limit`, or all that there are: any page of a server may be short, or empty. */
  async list(
    prefix: string,
    { after, limit = PAGE_LENGTH, byFolder }: { after?: string | undefined; limit?: number; byFolder?: boolean } = {},
  ): Promise<Listing> {
    const Prefix = this.#prefix + prefix;
    const input = {
      Bucket: this.#bucket,
      Prefix,
      StartAfter: after ? Prefix + after : undefined,
      Delimiter: byFolder ? '/' : undefined,
    };
    const objects: Listing['objects'] = [];
    const folders: string[] = [];
    const lacking = (): number => Math.min(limit, PAGE_LENGTH) - objects.length - folders.length;
    for (let ContinuationToken: string | undefined; ; ) {
      const reply = await this.#request(
        () => false,
        (options) =>
          this.#client.send(new ListObjectsV2Command({ ...input, MaxKeys: lacking(), ContinuationToken }), options),
      );
      for (const { Key = '', Size = 0 } of reply?.Contents ?? [])
        objects.push({ name: Key.slice(Prefix.length), size: Size });
      for (const folder of reply?.CommonPrefixes ?? []) folders.push(folder.Prefix?.slice(Prefix.length, -1) ?? '');
      ContinuationToken = reply?.IsTruncated ? reply.NextContinuationToken : undefined;
      if (lacking() <= 0 || !ContinuationToken) return { objects, folders, isTruncated: reply?.IsTruncated === true };
    }
  }

  async *pages(prefix: string): AsyncGenerator<Listing['objects'], void> {
    for (let after: string | undefined, isTruncated = true; isTruncated; ) {
      const page = await this.list(prefix, { after });
      yield page.objects;
      after = page.objects.at(-1)?.name;
      isTruncated = page.isTruncated && page.objects.length > 0;
    }
  }

  async delete(keys: readonly string[]): Promise<void> {
    const [only] = keys;
    if (keys.length === 1 && only)
      return void (await this.#request(isNoSuchKey, (options) =>
        this.#client.send(new DeleteObjectCommand(this.#at(only)), options),
      ));
    for (let start = 0; start < keys.length; start += PAGE_LENGTH) {
      let left = keys.slice(start, start + PAGE_LENGTH).map((key) => this.#prefix + key);
      await this.#request(
        () => false,
        async (options) => {
          // Some of the keys can fail within a reply that says 200.
          const failures = ((await this.#client.send(deleteWithMd5(this.#bucket, left), options)).Errors ?? []).filter(
            ({ Code }) => Code !== 'NoSuchKey',
          );
          left = left.filter((key) => failures.some(({ Key }) => Key === key));
          const [{ Code: name, Message = 'an object was not deleted' } = {}] = failures;
          if (left.length > 0)
            throw Object.assign(new Error(Message), {
              name,
              $metadata: { httpStatusCode: name === 'AccessDenied' ? 403 : 503 },
            });
        },
      );
    }
  }

  /** Resolves to the status of a refusal, if there is one. Some servers ignore the condition, and delete. */
  async deleteIf(key: string, condition: Condition): Promise<number | undefined> {
    let refusal: number | undefined;
    const isRefusal = (error: unknown): boolean => {
      refusal = [400, 404, 409, 412, 501].find((status) => status === statusOf(error));
      return refusal !== undefined;
    };
    await this.#request(isRefusal, (options) =>
      this.#client.send(new DeleteObjectCommand({ ...this.#at(key), ...condition }), options),
    );
    return refusal;
  }

  /** Backblaze answers a condition with 501. Then it is left out, as it is by the stores that ignore it. */
  async #withCondition<T>(kind: 'put' | 'copy', send: (isConditional: boolean) => Promise<T>): Promise<T> {
    if (this.#unimplemented.has(kind)) return send(false);
    return send(true).catch((error) => {
      if (statusOf(error) !== 501 && error.name !== 'NotImplemented') throw error;
      this.#unimplemented.add(kind);
      return send(false);
    });
  }

  #at(key: string): { Bucket: string; Key: string } {
    return { Bucket: this.#bucket, Key: this.#prefix + key };
  }

  /** Resolves to `undefined` for an error that `isExpected`. When one request has to back off, all do. */
  async #request<T>(
    isExpected: (error: unknown) => boolean,
    send: (options: { abortSignal: AbortSignal }) => Promise<T>,
  ): Promise<T | undefined> {
    for (let attempt = 1; ; attempt++) {
      while (this.#heldUntil > performance.now()) await sleep(this.#heldUntil - performance.now());
      const controller = new AbortController();
      const timer = setTimeout(() => controller.abort(), TIMEOUT);
      try {
        const result = await send({ abortSignal: controller.signal });
        this.#hasAnswered = true;
        return result;
      } catch (error) {
        this.#hasAnswered ||= statusOf(error) !== undefined;
        if (isExpected(error)) return undefined;
        if (error instanceof FmtcError || !isPassing(error) || attempt >= (this.#hasAnswered ? TRIES : 3))
          throw translate(error, this.#bucket);
        this.#heldUntil = Math.max(this.#heldUntil, performance.now() + 50 * 2 ** attempt * (1 + Math.random()));
      } finally {
        clearTimeout(timer);
      }
    }
  }
}
