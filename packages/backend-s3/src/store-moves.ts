import { FmtcError, storeExists, storeNotFound } from '@fmtc/core/backend';
import type { Descriptor } from './catalog.ts';
import { inBulk, type Parts } from './entries.ts';
import { allFoldersOf, foldersOf, privateFolder, stemIn, TILE_JSON } from './layout.ts';

// Deleting and renaming take many requests. Each first says in the descriptor what it is about, and removes the
// descriptor last, so that doing it again finishes it.

/** A store's objects, as folders and names. In a public folder, only what looks like our own is ever taken. */
async function* objectsOf(
  { bucket }: Parts,
  store: string,
  { sources }: Descriptor,
): AsyncGenerator<{ source: Descriptor['sources'][number] | undefined; names: string[] }, void> {
  for await (const page of bucket.pages(privateFolder(store)))
    yield { source: undefined, names: page.map(({ name }) => name) };
  for (const source of sources) {
    const folders = foldersOf(store, source);
    for await (const page of bucket.pages(folders.data)) {
      yield {
        source,
        names: page
          .map(({ name }) => name)
          .filter((name) => name === TILE_JSON || stemIn(folders, name, folders.extension)),
      };
    }
  }
}

const folderOf = (store: string, source: Descriptor['sources'][number] | undefined): string =>
  source ? foldersOf(store, source).data : privateFolder(store);

async function purge(parts: Parts, store: string): Promise<void> {
  const descriptor = await parts.catalog.change(
    store,
    (held) => held && { ...held, usage: undefined, isBeingDeleted: true },
  );
  if (!descriptor) return;
  for await (const { source, names } of objectsOf(parts, store, descriptor))
    await parts.bucket.delete(names.map((name) => folderOf(store, source) + name));
  parts.documents.forget();
  await parts.catalog.change(store, (held) => (held?.isBeingDeleted ? undefined : held));
}

/** The old store stays whole until the new one is. False if the new name has been taken meanwhile. */
async function finishMove(
  parts: Parts,
  from: string,
  source: Descriptor,
  { name: to, replace }: NonNullable<Descriptor['movingTo']>,
): Promise<boolean> {
  const { bucket, catalog } = parts;
  if (!source.isBeingDeleted) {
    const inTheWay = await catalog.fresh(to);
    if (inTheWay && inTheWay.movingFrom !== from && (replace || inTheWay.isBeingDeleted)) await deleteStore(parts, to);
    const target = await catalog.change(
      to,
      (held) =>
        held ?? {
          sources: source.sources,
          hasUnpinned: source.hasUnpinned,
          writtenUntil: catalog.now(),
          movingFrom: from,
        },
    );
    if (target?.movingFrom !== from) {
      await catalog.change(from, (held) => held && { ...held, movingTo: undefined });
      return false;
    }
    for await (const { source: each, names } of objectsOf(parts, from, source)) {
      await inBulk(bucket, names, (name) => bucket.copy(folderOf(from, each) + name, folderOf(to, each) + name));
    }
    await catalog.change(from, (held) => held && { ...held, isBeingDeleted: true });
  }
  await catalog.change(to, (held) => (held?.movingFrom === from ? { ...held, movingFrom: undefined } : held));
  await purge(parts, from);
  return true;
}

export async function renameStore(parts: Parts, from: string, to: string, replace: boolean): Promise<void> {
  const target = await parts.catalog.fresh(to);
  const source = await parts.catalog.change(from, (held) => {
    if (held?.movingTo?.name === to) return held;
    if (!held || held.isBeingDeleted) throw storeNotFound(from);
    if (held.movingTo || held.movingFrom) {
      throw new FmtcError(
        'STORE_EXISTS',
        `Another renaming, of ${JSON.stringify(held.movingFrom ?? from)} to ${JSON.stringify(held.movingTo?.name ?? from)}, has to be finished first.`,
      );
    }
    if (target && !target.isBeingDeleted && !replace) throw storeExists(to);
    return { ...held, movingTo: { name: to, replace } };
  });
  if (source?.movingTo && !(await finishMove(parts, from, source, source.movingTo))) throw storeExists(to);
}

/** A store that is on its way to another name goes on there. Deleting the unfinished copy calls the renaming off. */
export async function deleteStore(parts: Parts, store: string): Promise<void> {
  const held = await parts.catalog.fresh(store);
  if (held?.movingTo && (await finishMove(parts, store, held, held.movingTo))) return;
  if (held?.movingFrom)
    await parts.catalog.change(held.movingFrom, (source) => source && { ...source, movingTo: undefined });
  await purge(parts, store);
}

export async function clearStore(parts: Parts, store: string): Promise<void> {
  const { bucket, catalog } = parts;
  if (!(await catalog.fresh(store))) return;
  for (const folders of allFoldersOf(store, await catalog.forWriting(store))) {
    for (const [folder, extension] of [
      [folders.marks, ''],
      [folders.data, folders.extension],
    ] as const) {
      for await (const page of bucket.pages(folder)) {
        await catalog.forWriting(store);
        await bucket.delete(
          page.flatMap(({ name }) => (name === TILE_JSON || stemIn(folders, name, extension) ? folder + name : [])),
        );
      }
    }
  }
}
