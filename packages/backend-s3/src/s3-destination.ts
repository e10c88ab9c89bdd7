import type { CatalogDestination } from '@fmtc/core';
import { Bucket } from './bucket.ts';
import type { S3Location } from './location.ts';
import { prefixOf } from './location.ts';

/** A folder in a bucket, for `publishCatalog`. */
export function s3Destination(location: S3Location): CatalogDestination {
  const prefix = prefixOf(location, 's3Destination');
  const bucket = new Bucket(location.client, location.bucket, prefix, 1);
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
    remove: (paths) => bucket.delete(paths),
  };
}
