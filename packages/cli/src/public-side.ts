import type { S3Backend } from '@fmtc/backend-s3';
import type { Root } from '@fmtc/core';
import { inform } from './output.ts';

/** What a bucket serves of a root's stores. For another kind of root, it does nothing. */
export interface PublicSide {
  /** Tells where a store's tiles are. */
  announce(store: string): Promise<void>;
  /** Brings its styles up to date too. */
  publish(store: string): Promise<void>;
}

export function publicSideOf(root: Root, bucket: S3Backend | undefined): PublicSide {
  const announce = async (store: string): Promise<void> => {
    for (const { url } of (await bucket?.urlTemplates(store)) ?? [])
      inform(`Tiles of ${store}: ${url}\n  TileJSON: ${url.replace(/\{z\}.*/, 'tiles.json')}`);
  };
  return {
    announce,
    async publish(store) {
      const styles = (await bucket?.publishStyles(root.store(store))) ?? [];
      await announce(store);
      for (const url of styles) inform(`Style of ${store}: ${url}`);
    },
  };
}
