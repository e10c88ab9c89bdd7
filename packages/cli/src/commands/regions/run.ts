import type { Root, SavedRegion, Store } from '@fmtc/core';
import { UsageError } from '../../exit-code.ts';
import type { RootFlags } from '../../flags/root.ts';
import { formatBytes, formatCount, formatDate, plural, print, printOutcome, table } from '../../output.ts';
import { withRoot } from '../../with-root.ts';

type Flags = RootFlags & { store?: string };

async function regionsIn(root: Root, flags: Flags): Promise<(SavedRegion & { store: string })[]> {
  const stores = flags.store === undefined ? await root.listStores() : [root.store(flags.store)];
  return (
    await Promise.all(
      stores.map(async (store) =>
        (await store.regions.list()).map((region) => Object.assign(region, { store: store.name })),
      ),
    )
  ).flat();
}

async function storeOf(root: Root, flags: Flags, region: string): Promise<Store> {
  if (flags.store !== undefined) return root.store(flags.store);
  const [store, other] = new Set(
    (await regionsIn(root, flags)).filter(({ id, name }) => id === region || name === region).map((each) => each.store),
  );
  if (store !== undefined && other === undefined) return root.store(store);
  throw new UsageError(
    store === undefined
      ? `There is no saved region "${region}". List them with: fmtc regions`
      : `Several stores have "${region}". Choose one with --store.`,
  );
}

export function list(flags: Flags): Promise<void> {
  return withRoot(flags, {}, async (root) => {
    const regions = await regionsIn(root, flags);
    const rows = regions.map(({ id, store, name, minZoom, maxZoom, total, size, uncached, missing, updatedAt }) => [
      id,
      store,
      name ?? '',
      `${minZoom}-${maxZoom}`,
      total,
      formatBytes(size),
      uncached === 0 ? 'yes' : `lacks ${formatCount(uncached)}`,
      missing,
      formatDate(updatedAt),
    ]);
    const text =
      rows.length > 0
        ? table(['id', 'store', 'name', 'zoom', 'tiles', 'size', 'complete', 'missing', 'updated (UTC)'], rows)
        : 'No saved regions.';
    print(flags, regions, text);
  });
}

export function rename(flags: Flags, region: string, name: string): Promise<void> {
  return withRoot(flags, {}, async (root) => {
    await (await storeOf(root, flags, region)).regions.rename(region, name);
    printOutcome(flags, { name }, `Renamed ${region} to ${name}.`);
  });
}

export function remove(flags: Flags, region: string): Promise<void> {
  return withRoot(flags, {}, async (root, bucket) => {
    const store = await storeOf(root, flags, region);
    const removed = await store.regions.delete(region);
    await bucket.publish(store.name);
    printOutcome(flags, { removed }, `Deleted ${region}, which freed ${plural(removed, 'tile')}.`);
  });
}
