import type { S3Client } from '@aws-sdk/client-s3';
import { type Backend, FmtcError, newerFormat } from '@fmtc/core/backend';
import { Bucket } from './bucket.ts';
import { Catalog, isChanging, writable } from './catalog.ts';
import { Documents } from './documents.ts';
import { deleteEntries, type Parts, readEntries, statEntries, updateEntries, writeEntries } from './entries.ts';
import { foldersOf, privateFolder } from './layout.ts';
import { pinnedCheckFor, scanStore, usageOf, verifyCounts } from './listing.ts';
import { Names, PRIVATE, segmentOf } from './names.ts';
import { bucketUrl, publish, templateOf } from './public-address.ts';
import { clearStore, deleteStore, renameStore } from './store-moves.ts';

export interface S3BackendOptions {
  /** For a store other than AWS, set its `requestChecksumCalculation` and `responseChecksumValidation` to `WHEN_REQUIRED`. */
  client: S3Client;
  /** It must exist. */
  bucket: string;
  /** The folder within it. Nothing outside is touched. Default: the whole bucket. */
  prefix?: string | undefined;
  /** Requests to the bucket under way at once. Default 32. */
  concurrency?: number | undefined;
  /** The Cache-Control of each tile. Default `public, max-age=86400`. */
  cacheControl?: string | undefined;
  /** Where the prefix is served, say by a CDN, for TileJSON. The bucket remembers it. Default: the bucket's own address. */
  publicUrl?: string | undefined;
  /** The clock, in milliseconds since 1970. Default `Date.now`. */
  now?: (() => number) | undefined;
}

export interface S3Backend extends Backend {
  /** The public URL template of each source in a store. Its TileJSON is `tiles.json` in the place of `{z}`. */
  urlTemplates(store: string): Promise<{ sourceId: string; url: string }[]>;
}

interface Format {
  version: number;
  publicUrl?: string | undefined;
}

const LAYOUT_VERSION = 1;
const FORMAT = `${PRIVATE}format.json`;
const MAX_PREFIX_BYTES = 256;

function refuse(message: string): never {
  throw new FmtcError('INVALID_ARGUMENT', `s3Backend: ${message}.`);
}

function folderFrom(prefix: string): string {
  const segments = prefix.split('/').filter(Boolean);
  if (segments.some((segment) => /^\.\.?$|\p{Cc}/u.test(segment)) || Buffer.byteLength(prefix) > MAX_PREFIX_BYTES) {
    refuse(`prefix may have ${MAX_PREFIX_BYTES} bytes at most, with no control character and no "." or ".." in it`);
  }
  return segments.map((segment) => `${segment}/`).join('');
}

/** Storage in S3 or a compatible store, laid out so that a CDN can serve it as it is. */
export function s3Backend(options: S3BackendOptions): S3Backend {
  if (typeof options?.client?.send !== 'function' || !options.bucket)
    refuse('it needs { client, bucket }, with an S3Client');
  const { client, bucket: bucketName, concurrency = 32, cacheControl = 'public, max-age=86400', publicUrl } = options;
  if (!Number.isInteger(concurrency) || concurrency < 1) refuse('concurrency must be a whole number from 1');
  if (!/^[ -~]+$/.test(cacheControl)) refuse('cacheControl must be one line of ASCII');
  if (publicUrl !== undefined && !/^https?:\/\/[^?#@]+$/.test(publicUrl))
    refuse('publicUrl must be an http or https URL with no query or password');
  const prefix = folderFrom(options.prefix ?? '');
  const bucket = new Bucket(client, bucketName, prefix, concurrency);
  const [documents, names] = [new Documents(bucket), new Names(bucket)];
  const catalog = new Catalog(bucket, documents, names, options.now ?? Date.now);
  const parts: Parts = { bucket, catalog, documents, names, cacheControl };
  let format: Format | undefined;
  let readiness: Promise<void> | undefined;

  const readFormat = async (): Promise<void> => {
    const object = await bucket.get(FORMAT);
    try {
      format = object && JSON.parse(Buffer.from(object.body).toString());
    } catch (cause) {
      throw new FmtcError(
        'UNKNOWN_FORMAT',
        `${prefix}${FORMAT} in "${bucketName}" is not ours. Choose another prefix.`,
        { cause },
      );
    }
    if (format && format.version > LAYOUT_VERSION)
      throw newerFormat(`s3://${bucketName}/${prefix}`, format.version, LAYOUT_VERSION);
  };
  /** Before the first write: marks the prefix as ours, and finds out whether conditions are kept. */
  const prepare = async (): Promise<void> => {
    const put = (url: string | undefined, condition?: { IfNoneMatch: string }): Promise<string | undefined> =>
      bucket.put(
        FORMAT,
        JSON.stringify({ version: LAYOUT_VERSION, publicUrl: url }),
        { ContentType: 'application/json' },
        condition,
      );
    // A whole fleet may start at once, so all but the first only read and are refused.
    if (!format && (await put(publicUrl, { IfNoneMatch: '*' })) === undefined) await readFormat();
    else format ??= { version: LAYOUT_VERSION, publicUrl };
    const wanted = publicUrl ?? format?.publicUrl;
    if (!format || format.publicUrl !== wanted) await put(wanted);
    format = { version: LAYOUT_VERSION, publicUrl: wanted };
    documents.hasConditions = (await put(wanted, { IfNoneMatch: '*' })) === undefined;
    if (!documents.hasConditions)
      console.warn(
        `[fmtc] The server of "${bucketName}" ignores conditional writes. Let only one process write to it at a time.`,
      );
  };
  const writing =
    <Args extends unknown[], T>(act: (...args: Args) => Promise<T>) =>
    async (...args: Args): Promise<T> => {
      readiness ??= prepare().catch((error) => {
        readiness = undefined;
        throw error;
      });
      await readiness;
      return act(...args);
    };
  const baseUrl = async (): Promise<string> =>
    (
      publicUrl ??
      format?.publicUrl ??
      `${await bucketUrl(client, bucketName)}/${prefix.split('/').map(encodeURIComponent).join('/')}`
    ).replace(/\/+$/, '');
  const recordsIn = (store: string): string => `${privateFolder(store)}records/`;
  const pathOf = (key: string): string =>
    key
      .split('/')
      .map((part) => segmentOf(part))
      .join('/');
  const create = writing(async (store: string): Promise<void> => {
    const held = await catalog.change(store, (each) => each ?? { sources: [] });
    if (!held?.isBeingDeleted) return;
    await deleteStore(parts, store);
    await catalog.change(store, (each) => each ?? { sources: [] });
  });

  return {
    open: readFormat,
    get recordInterval() {
      return bucket.spacing.interval;
    },

    listStores: () => catalog.list(),
    createStore: create,
    renameStore: writing((from, to, { replace }) => renameStore(parts, from, to, replace)),
    deleteStore: writing((store) => deleteStore(parts, store)),
    clear: writing((store) => clearStore(parts, store)),
    usage: (store) => usageOf(parts, store),

    read: (store, keys) => readEntries(parts, store, keys),
    stat: (store, keys) => statEntries(parts, store, keys),
    write: writing((store, entries) => writeEntries(parts, store, entries)),
    update: writing((store, patches) => updateEntries(parts, store, patches)),
    delete: writing((store, keys, { keepPinned }) => deleteEntries(parts, store, keys, keepPinned)),
    scan: (store, scanOptions) => scanStore(parts, store, scanOptions),
    pinnedCheck: (store) => pinnedCheckFor(parts, store),

    readRecord: (store, key) => documents.read(recordsIn(store) + pathOf(key)),
    async listRecords(store, start) {
      const folder = start.slice(0, start.lastIndexOf('/') + 1);
      const keys: string[] = [];
      for await (const page of bucket.pages(recordsIn(store) + pathOf(folder))) {
        for (const { name, size } of page)
          if (size > 0)
            keys.push(folder + (await Promise.all(name.split('/').map((part) => names.textOf(part)))).join('/'));
      }
      return keys.filter((key) => key.startsWith(start));
    },
    swapRecord: writing(async (store, { key, expected, next }) => {
      writable(store, await catalog.recent(store, (kept) => !isChanging(kept)));
      for (const part of key.split('/')) await names.remember(segmentOf(part), part);
      if (await documents.swap(recordsIn(store) + pathOf(key), expected, next)) return true;
      writable(store, await catalog.fresh(store));
      return false;
    }),

    async verify({ repair }) {
      const problems = await verifyCounts(parts, repair);
      for (const { kind, store = '' } of repair ? problems : []) {
        // Deleting a store that is on its way to another name sees it there.
        const held = kind === 'orphan' ? await catalog.fresh(store) : undefined;
        if (held?.isBeingDeleted || held?.movingTo) await deleteStore(parts, store);
      }
      return problems;
    },
    publish: writing(async (store, sources) => publish(parts, await baseUrl(), store, sources)),
    async urlTemplates(store) {
      const [descriptor, base] = [await catalog.recent(store), await baseUrl()];
      return (descriptor?.sources ?? []).flatMap((source) =>
        source.extension ? { sourceId: source.id, url: templateOf(base, foldersOf(store, source)) } : [],
      );
    },
  };
}
