import { HeadObjectCommand, type S3Client } from '@aws-sdk/client-s3';
import type { PublishedSource } from '@fmtc/core/backend';
import { typedFields } from '@fmtc/core/internal';
import type { Parts } from './entries.ts';
import { type EntryFolders, foldersOf, TILE_JSON } from './layout.ts';

/** For a TileJSON or a style. */
export const DOCUMENT_CACHE_CONTROL = 'public, max-age=300';

/** The bucket's own address, as the client works it out for a request. That request is never sent. */
export async function bucketUrl(client: S3Client, bucket: string): Promise<string> {
  const command = new HeadObjectCommand({ Bucket: bucket, Key: 'key' });
  let url = '';
  command.middlewareStack.add(
    () =>
      async ({ request }) => {
        const { protocol, hostname, port, path } = request as Record<string, string>;
        url = `${protocol}//${hostname}${port ? `:${port}` : ''}${path?.replace(/\/key$/, '')}`;
        return { response: {}, output: { $metadata: {} } };
      },
    { step: 'build', priority: 'high' },
  );
  await client.send(command);
  return url;
}

export function templateOf(base: string, { data, extension }: EntryFolders): string {
  return `${base}/${data}{z}/{x}/{y}.${extension}`;
}

/** Writes a TileJSON beside each source's tiles. */
export async function publish(
  { bucket, descriptors }: Parts,
  base: string,
  store: string,
  sources: readonly PublishedSource[],
): Promise<void> {
  const descriptor = await descriptors.recent(store, (kept) =>
    sources.every(({ id }) => kept.sources.some((each) => each.id === id && each.extension)),
  );
  for (const { id, bounds, attribution, tileSize, vectorLayers, metadata } of sources) {
    const source = descriptor?.sources.find((each) => each.id === id);
    const folders = source?.extension ? foldersOf(store, source) : undefined;
    const zooms = folders
      ? (await bucket.list(folders.data, { byFolder: true })).folders.map(Number).filter(Number.isInteger)
      : [];
    if (!folders || zooms.length === 0) continue;
    const tileJson = {
      ...typedFields(metadata),
      ...(folders.extension === 'mlt' && { encoding: 'mlt' }),
      tilejson: '3.0.0',
      name: store,
      tiles: [templateOf(base, folders)],
      scheme: 'xyz',
      minzoom: Math.min(...zooms),
      maxzoom: Math.max(...zooms),
      format: folders.extension,
      bounds: bounds && bounds[0] > bounds[2] ? [-180, bounds[1], 180, bounds[3]] : bounds,
      attribution,
      tileSize,
      vector_layers: vectorLayers,
    };
    await bucket.put(folders.data + TILE_JSON, JSON.stringify(tileJson), {
      ContentType: 'application/json',
      CacheControl: DOCUMENT_CACHE_CONTROL,
    });
  }
}
