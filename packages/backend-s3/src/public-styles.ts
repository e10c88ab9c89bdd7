import type { Store } from '@fmtc/core';
import { type HostedFile, hostedStyles } from '@fmtc/styles/internal';
import type { Bucket } from './bucket.ts';
import { DEFAULT_CACHE_CONTROL, inBulk, type Parts } from './entries.ts';
import { foldersOf, styleFilesFolder, TILE_JSON } from './layout.ts';
import { segmentOf } from './names.ts';
import { DOCUMENT_CACHE_CONTROL } from './public-address.ts';

const STYLE_NAME = /^style(-\d+)?\.json$/;

/** The keys of a store's published styles. */
async function styleKeys(bucket: Bucket, store: string): Promise<string[]> {
  const folder = `${segmentOf(store)}/`;
  const { objects } = await bucket.list(`${folder}style`, { byFolder: true });
  return objects.flatMap(({ name }) => (STYLE_NAME.test(`style${name}`) ? `${folder}style${name}` : []));
}

export async function removeStyles(bucket: Bucket, store: string): Promise<void> {
  await bucket.delete(await styleKeys(bucket, store));
  const folder = styleFilesFolder(store);
  for await (const page of bucket.pages(folder)) await bucket.delete(page.map(({ name }) => folder + name));
}

async function tileJsonsOf({ bucket, descriptors }: Parts, store: string): Promise<Map<string, object>> {
  const tileJsons = new Map<string, object>();
  for (const source of (await descriptors.recent(store))?.sources ?? []) {
    const object = await bucket.get(foldersOf(store, source).data + TILE_JSON);
    if (object) tileJsons.set(source.id, JSON.parse(Buffer.from(object.body).toString()));
  }
  return tileJsons;
}

/** The files come first, so that no style names one that is not there yet. */
export async function publishStyles(parts: Parts, base: string, store: Store): Promise<string[]> {
  const { bucket } = parts;
  const folder = styleFilesFolder(store.name);
  const tileJsons = await tileJsonsOf(parts, store.name);
  const { styles, files } = await hostedStyles(store, { filesUrl: `${base}/${folder}`, tileJsons });
  const keysBefore = await styleKeys(bucket, store.name);
  const before = await Promise.all(keysBefore.map((key) => bucket.get(key)));
  const textsBefore = before.map((object) => Buffer.from(object?.body ?? []).toString());
  const sizes = new Map<string, number>();
  for await (const page of bucket.pages(folder)) for (const { name, size } of page) sizes.set(name, size);

  const put = async ({ path, data, contentType }: HostedFile): Promise<void> => {
    const CacheControl = parts.cacheControl() ?? DEFAULT_CACHE_CONTROL;
    await bucket.put(folder + path, data, { ContentType: contentType, CacheControl });
  };
  await inBulk(
    bucket,
    files.filter(({ path, data }) => sizes.get(path) !== data.length),
    put,
  );

  const keys: string[] = [];
  for (const { name, text } of styles) {
    const key = `${segmentOf(store.name)}/${name}`;
    keys.push(key);
    if (textsBefore[keysBefore.indexOf(key)] === text) continue;
    await bucket.put(key, text, { ContentType: 'application/json', CacheControl: DOCUMENT_CACHE_CONTROL });
  }

  await bucket.delete(keysBefore.filter((key) => !keys.includes(key)));
  // A CDN may still hand out the styles as they were, so their files stay until the next time.
  const named = [...(styles.length > 0 ? textsBefore : []), ...styles.map(({ text }) => text)].join();
  const unused = [...sizes.keys()].filter((path) => !named.includes(`${folder}${path.split('/')[0]}/`));
  await bucket.delete(unused.map((path) => folder + path));
  return keys.map((key) => `${base}/${key}`);
}
