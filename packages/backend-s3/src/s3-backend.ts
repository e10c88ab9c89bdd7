import type { Store } from '@fmtc/core';
import { type Backend, FmtcError } from '@fmtc/core/backend';
import { Bucket } from './bucket.ts';
import { Descriptors, isChanging, writable } from './descriptors.ts';
import { Documents } from './documents.ts';
import { deleteEntries, type Parts, readEntries, statEntries, updateEntries, writeEntries } from './entries.ts';
import { EntryTurns } from './entry-turns.ts';
import { Format } from './format.ts';
import { foldersOf, privateFolder } from './layout.ts';
import { pinnedCheckFor, scanStore, usageOf, verifyCounts } from './listing.ts';
import { prefixOf, type S3Location } from './location.ts';
import { Names, segmentOf } from './names.ts';
import { bucketUrl, publish, templateOf } from './public-address.ts';
import { publishStyles } from './public-styles.ts';
import { clearStore, deleteStore, renameStore } from './store-moves.ts';

export interface S3BackendOptions extends S3Location {
  /** Requests to the bucket under way at once. Default 32. */
  concurrency?: number | undefined;
  /** The Cache-Control of each tile. The bucket remembers it. Default `public, max-age=86400`. */
  cacheControl?: string | undefined;
  /** Where the prefix is served, say by a CDN, for TileJSON. The bucket remembers it. Default: the bucket's own address. */
  publicUrl?: string | undefined;
  /** The clock, in milliseconds since 1970. Default `Date.now`. */
  now?: (() => number) | undefined;
}

export interface S3Backend extends Backend {
  /** The public URL template of each source in a store. Its TileJSON is `tiles.json` in the place of `{z}`. */
  urlTemplates(store: string): Promise<{ sourceId: string; url: string }[]>;
  /**
   * Writes a store's saved styles beside its tiles, with their glyphs and sprites, all pointing at the bucket. Resolves
   * to their public URLs. Call it again after a download, a refresh, an import or a rename.
   */
  publishStyles(store: Store): Promise<string[]>;
  /** Whether a root has ever been written under this prefix. One that has not reads as empty. */
  exists(): Promise<boolean>;
}

function refuse(message: string): never {
  throw new FmtcError('INVALID_ARGUMENT', `s3Backend: ${message}.`);
}

/** Storage in S3 or a compatible store, laid out so that a CDN can serve it as it is. */
export function s3Backend(options: S3BackendOptions): S3Backend {
  const prefix = prefixOf(options, 's3Backend');
  const { client, bucket: bucketName, concurrency = 32, cacheControl, publicUrl } = options;
  if (!Number.isInteger(concurrency) || concurrency < 1) refuse('concurrency must be a whole number from 1');
  if (cacheControl !== undefined && !/^[ -~]+$/.test(cacheControl)) refuse('cacheControl must be one line of ASCII');
  if (publicUrl !== undefined && !/^https?:\/\/[^?#@]+$/.test(publicUrl))
    refuse('publicUrl must be an http or https URL with no query or password');
  const bucket = new Bucket(client, bucketName, prefix, concurrency);
  const documents = new Documents(bucket);
  const names = new Names(bucket);
  const descriptors = new Descriptors(bucket, documents, names, options.now ?? Date.now);
  const format = new Format(bucket, documents, { bucketName, prefix }, { publicUrl, cacheControl });
  const parts: Parts = { bucket, descriptors, documents, names, cacheControl: () => format.settings.cacheControl };
  const turns = new EntryTurns();
  let readiness: Promise<void> | undefined;

  const writing =
    <Args extends unknown[], T>(act: (...args: Args) => Promise<T>) =>
    async (...args: Args): Promise<T> => {
      readiness ??= format.prepare().catch((error) => {
        readiness = undefined;
        throw error;
      });
      await readiness;
      return act(...args);
    };
  const baseUrl = async (): Promise<string> =>
    (
      format.settings.publicUrl ??
      `${await bucketUrl(client, bucketName)}/${prefix.split('/').map(encodeURIComponent).join('/')}`
    ).replace(/\/+$/, '');
  const recordsIn = (store: string): string => `${privateFolder(store)}records/`;
  const pathOf = (key: string): string =>
    key
      .split('/')
      .map((part) => segmentOf(part))
      .join('/');
  const create = writing(async (store: string): Promise<void> => {
    const held = await descriptors.change(store, (each) => each ?? { sources: [] });
    if (!held?.isBeingDeleted) return;
    await deleteStore(parts, store);
    await descriptors.change(store, (each) => each ?? { sources: [] });
  });

  return {
    open: async () => void (await format.read()),
    exists: () => format.read(),
    get recordInterval() {
      return bucket.spacing.interval;
    },

    listStores: () => descriptors.list(),
    createStore: create,
    renameStore: writing((from, to, { replace }) => renameStore(parts, from, to, replace)),
    deleteStore: writing((store) => deleteStore(parts, store)),
    clear: writing((store) => clearStore(parts, store)),
    usage: (store) => usageOf(parts, store),

    read: (store, keys) => readEntries(parts, store, keys),
    stat: (store, keys) => statEntries(parts, store, keys),
    write: writing((store, entries) => turns.run(store, entries, () => writeEntries(parts, store, entries))),
    update: writing((store, patches) => turns.run(store, patches, () => updateEntries(parts, store, patches))),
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
      writable(store, await descriptors.recent(store, (kept) => !isChanging(kept)));
      for (const part of key.split('/')) await names.remember(segmentOf(part), part);
      if (await documents.swap(recordsIn(store) + pathOf(key), expected, next)) return true;
      writable(store, await descriptors.fresh(store));
      return false;
    }),

    async verify({ repair }) {
      const problems = await verifyCounts(parts, repair);
      for (const { kind, store = '' } of repair ? problems : []) {
        // Deleting a store that is on its way to another name sees it there.
        const held = kind === 'orphan' ? await descriptors.fresh(store) : undefined;
        if (held?.isBeingDeleted || held?.movingTo) await deleteStore(parts, store);
      }
      return problems;
    },
    publish: writing(async (store, sources) => publish(parts, await baseUrl(), store, sources)),
    publishStyles: writing(async (store) => publishStyles(parts, await baseUrl(), store)),
    async urlTemplates(store) {
      const descriptor = await descriptors.recent(store);
      const base = await baseUrl();
      return (descriptor?.sources ?? []).flatMap((source) =>
        source.extension ? { sourceId: source.id, url: templateOf(base, foldersOf(store, source)) } : [],
      );
    },
  };
}
