import type { CatalogDestination } from '@fmtc/core';
import { FmtcError } from '@fmtc/core';
import { Bucket } from './bucket.ts';
import { Documents } from './documents.ts';
import type { S3Location } from './location.ts';
import { prefixOf } from './location.ts';

const TRIES = 8;

function isSame(one: Uint8Array | undefined, other: Uint8Array | undefined): boolean {
  return one && other ? Buffer.compare(one, other) === 0 : one === other;
}

/** A folder in a bucket, for `publishCatalog`. */
export function s3Destination(location: S3Location): CatalogDestination {
  const prefix = prefixOf(location, 's3Destination');
  const bucket = new Bucket(location.client, location.bucket, prefix, 1);
  const documents = new Documents(bucket);
  return {
    name: `s3://${location.bucket}/${prefix}`.replace(/\/$/, ''),
    async list(folder) {
      const files: { path: string; size: number }[] = [];
      for await (const objects of bucket.pages(`${folder}/`))
        for (const { name, size } of objects) files.push({ path: `${folder}/${name}`, size });
      return files;
    },
    read: async (path) => (await bucket.get(path))?.body,
    async write(path, bytes, { contentType, cacheControl }) {
      await bucket.put(path, bytes, { ContentType: contentType, CacheControl: cacheControl });
    },
    async swap(path, expected, bytes, { contentType, cacheControl }) {
      const headers = { ContentType: contentType, CacheControl: cacheControl };
      for (let attempt = 0; attempt < TRIES; attempt++) {
        const held = await bucket.get(path);
        // A request that was sent twice may have been refused for its own success.
        if (attempt > 0 && isSame(held?.body, bytes)) return true;
        if (!isSame(held?.body, expected)) return false;
        const condition = documents.unchanged(held?.etag);
        if ((await bucket.put(path, bytes, headers, condition)) !== undefined) return true;
        documents.tryOtherQuoting(condition);
      }
      throw new FmtcError(
        'STORAGE_UNAVAILABLE',
        `The bucket keeps refusing a conditional write of ${path}. Try again later.`,
      );
    },
    remove: (paths) => bucket.delete(paths),
  };
}
