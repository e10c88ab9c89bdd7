import type { Store, StoreLimitChanges } from '@fmtc/core';
import { UsageError } from '../../exit-code.ts';
import type { RootFlags } from '../../flags/root.ts';
import {
  formatBytes,
  formatCount,
  formatDuration,
  plural,
  print,
  printOutcome,
  setQuiet,
  table,
} from '../../output.ts';
import type { PublicSide } from '../../public-side.ts';
import { pairs } from '../../read-access.ts';
import { type OpenOptions, withRoot } from '../../with-root.ts';
import type { LimitFlags } from './flags.ts';

function limitsOf({ maxLength, maxBytes, maxUnused }: LimitFlags): StoreLimitChanges {
  return { maxLength, maxBytes, maxUnusedDuration: maxUnused };
}

/** `act` gives the result as JSON and as text. */
function withStore(
  flags: RootFlags,
  name: string,
  act: (store: Store, bucket: PublicSide) => Promise<[unknown, string]>,
  ifAbsent: OpenOptions['ifAbsent'] = 'refuse',
): Promise<void> {
  return withRoot(flags, { ifAbsent }, async (root, bucket) =>
    printOutcome(flags, ...(await act(root.store(name), bucket))),
  );
}

export function list(flags: RootFlags): Promise<void> {
  return withRoot(flags, {}, async (root, bucket) => {
    const stores = await Promise.all(
      (await root.listStores()).map(async (store) => ({ name: store.name, ...(await store.stats()) })),
    );
    for (const { name } of stores) await bucket.announce(name);
    const rows = stores.map(({ name, length, size, hits, misses }) => [name, length, formatBytes(size), hits, misses]);
    print(
      flags,
      stores,
      rows.length > 0 ? table(['store', 'length', 'size', 'hits', 'misses'], rows) : `No stores in ${flags.root}.`,
    );
  });
}

export function create(flags: RootFlags & LimitFlags, name: string): Promise<void> {
  return withStore(
    flags,
    name,
    (store) => store.create(limitsOf(flags)).then(() => [{ name }, `The store ${name} is ready.`]),
    'create',
  );
}

export function rename(flags: RootFlags, name: string, to: string): Promise<void> {
  return withStore(flags, name, async (store, bucket) => {
    await store.rename(to);
    await bucket.publish(to);
    return [{ name: to }, `Renamed ${name} to ${to}.`];
  });
}

export function reset(flags: RootFlags, name: string): Promise<void> {
  return withStore(flags, name, (store) => store.reset().then(() => [{ name }, `Emptied ${name}.`]));
}

export function remove(flags: RootFlags, name: string): Promise<void> {
  return withStore(flags, name, async (store) => {
    const existed = await store.exists();
    // Even if it is not listed, as this finishes a delete that was interrupted.
    await store.delete();
    if (!existed)
      throw new UsageError(`There is no store named "${name}" in ${flags.root}. List them with: fmtc stores`);
    return [{ name }, `Deleted ${name}.`];
  });
}

export function limit(flags: RootFlags & LimitFlags, name: string): Promise<void> {
  return withStore(flags, name, async (store) => {
    await store.setLimits(limitsOf(flags));
    const limits = await store.limits();
    const shown = (value: number | undefined, format: (value: number) => string): string =>
      value === undefined ? 'none' : format(value);
    const row = [
      shown(limits.maxLength, formatCount),
      shown(limits.maxBytes, formatBytes),
      shown(limits.maxUnusedDuration, formatDuration),
    ];
    return [limits, table(['max-length', 'max-bytes', 'max-unused'], [row])];
  });
}

export function prune(flags: RootFlags & { olderThan?: number; includePinned?: boolean }, name: string): Promise<void> {
  const { olderThan, includePinned } = flags;
  if (includePinned && olderThan === undefined) throw new UsageError('--include-pinned goes with --older-than.');
  return withStore(flags, name, async (store) => {
    const old =
      olderThan === undefined
        ? 0
        : await store.removeTilesOlderThan(Date.now() - olderThan, { keepPinned: !includePinned });
    const removed = old + (await store.prune());
    return [{ removed }, `Removed ${plural(removed, 'entry')}.`];
  });
}

export function meta(
  flags: RootFlags & { remove?: string[]; reset?: boolean },
  name: string,
  assignments: string[],
): Promise<void> {
  // What it prints is what was asked for.
  if (assignments.length === 0 && !flags.remove && !flags.reset) setQuiet(false);
  const values = pairs(assignments, '=', 'Metadata is set as KEY=VALUE.');
  return withStore(flags, name, async ({ metadata }) => {
    if (flags.reset) await metadata.reset();
    for (const key of flags.remove ?? []) await metadata.remove(key);
    if (assignments.length > 0) await metadata.setMany(values);
    const all = await metadata.read();
    return [
      all,
      Object.entries(all)
        .map((pair) => pair.join('='))
        .join('\n') || 'No metadata.',
    ];
  });
}
