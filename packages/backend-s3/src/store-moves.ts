import { FmtcError, storeExists, storeNotFound } from '@fmtc/core/backend';
import { type Descriptor, isChanging } from './descriptors.ts';
import { inBulk, type Parts } from './entries.ts';
import { allFoldersOf, foldersOf, privateFolder, stemIn, TILE_JSON } from './layout.ts';
import { removeStyles } from './public-styles.ts';

// Deleting and renaming take many requests. Each first says in the descriptor what it is about, and removes the
// descriptor last, so that doing it again finishes it.

type Source = Descriptor['sources'][number];

function includes(sources: readonly Source[], { id, extension }: Source): boolean {
  return sources.some((each) => each.id === id && each.extension === extension);
}

/** A store's objects, as folders and names. In a public folder, only what looks like our own is ever taken. */
async function* objectsOf(
  { bucket }: Parts,
  store: string,
  { sources, formerSources = [] }: Descriptor,
): AsyncGenerator<{ source: Source | undefined; names: string[] }, void> {
  for await (const page of bucket.pages(privateFolder(store)))
    yield { source: undefined, names: page.map(({ name }) => name) };
  for (const source of [...sources, ...formerSources.filter((former) => !includes(sources, former))]) {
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

const folderOf = (store: string, source: Source | undefined): string =>
  source ? foldersOf(store, source).data : privateFolder(store);

async function purge(parts: Parts, store: string): Promise<void> {
  const descriptor = await parts.descriptors.change(
    store,
    (held) => held && { ...held, usage: undefined, isBeingDeleted: true },
  );
  if (!descriptor) return;
  await removeStyles(parts.bucket, store);
  for await (const { source, names } of objectsOf(parts, store, descriptor))
    await parts.bucket.delete(names.map((name) => folderOf(store, source) + name));
  parts.documents.forget();
  await parts.descriptors.change(store, (held) => (held?.isBeingDeleted ? undefined : held));
}

/** Tells whether a folder has a name. It lists the folder once, so names must be asked about in their listed order. */
function finderIn({ bucket }: Parts, folder: string): (name: string) => Promise<boolean> {
  const pages = bucket.pages(folder);
  let names = new Set<string>();
  let last: string | undefined = '';
  return async (name) => {
    while (last !== undefined && last < name) {
      const page = (await pages.next()).value ?? [];
      names = new Set(page.map((object) => object.name));
      last = page.at(-1)?.name;
    }
    return names.has(name);
  };
}

/** Removes what a replaced store had and the new one has not. A TileJSON stays for as long as its source does. */
async function removeFormer(parts: Parts, from: string, to: string, target: Descriptor): Promise<void> {
  const finders = new Map<Source | undefined, ReturnType<typeof finderIn>>();
  for await (const { source, names } of objectsOf(parts, to, target)) {
    const isInNew = finders.get(source) ?? finderIn(parts, folderOf(from, source));
    finders.set(source, isInNew);
    const keepsTileJson = target.sources.some(({ id, extension }) => id === source?.id && extension);
    const former: string[] = [];
    for (const name of names) if (!(name === TILE_JSON ? keepsTileJson : await isInNew(name))) former.push(name);
    await parts.bucket.delete(former.map((name) => folderOf(to, source) + name));
  }
  parts.documents.forget();
}

/**
 * The store stays whole under its old name until it is under the new one. One that it replaces may be live, so that is
 * written over, and only then loses the rest. False if the new name has been taken meanwhile.
 */
async function finishMove(
  parts: Parts,
  from: string,
  source: Descriptor,
  { name: to, replace }: NonNullable<Descriptor['movingTo']>,
): Promise<boolean> {
  const { bucket, descriptors } = parts;
  if (!source.isBeingDeleted) {
    const inTheWay = await descriptors.fresh(to);
    const isUnfinished = inTheWay && isChanging(inTheWay) && inTheWay.movingFrom !== from;
    if (isUnfinished && (replace || inTheWay.isBeingDeleted)) await deleteStore(parts, to);
    const target = await descriptors.change(to, (held): Descriptor => {
      if (held && (!replace || isChanging(held))) return held;
      const { sources, hasUnpinned } = source;
      return { sources, formerSources: held?.sources, hasUnpinned, writtenUntil: descriptors.now(), movingFrom: from };
    });
    if (target.movingFrom !== from) {
      await descriptors.change(from, (held) => held && { ...held, movingTo: undefined });
      return false;
    }
    for await (const { source: each, names } of objectsOf(parts, from, source)) {
      const copied = names.filter((name) => !target.formerSources || name !== TILE_JSON);
      await inBulk(bucket, copied, (name) => bucket.copy(folderOf(from, each) + name, folderOf(to, each) + name));
    }
    if (target.formerSources) await removeFormer(parts, from, to, target);
    await descriptors.change(from, (held) => held && { ...held, isBeingDeleted: true });
  }
  await descriptors.change(to, (held) =>
    held?.movingFrom === from ? { ...held, movingFrom: undefined, formerSources: undefined } : held,
  );
  await purge(parts, from);
  return true;
}

export async function renameStore(parts: Parts, from: string, to: string, replace: boolean): Promise<void> {
  const target = await parts.descriptors.fresh(to);
  const source = await parts.descriptors.change(from, (held) => {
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
  const held = await parts.descriptors.fresh(store);
  if (held?.movingTo && (await finishMove(parts, store, held, held.movingTo))) return;
  if (held?.movingFrom)
    await parts.descriptors.change(held.movingFrom, (source) => source && { ...source, movingTo: undefined });
  await purge(parts, store);
}

export async function clearStore(parts: Parts, store: string): Promise<void> {
  const { bucket, descriptors } = parts;
  if (!(await descriptors.fresh(store))) return;
  await removeStyles(bucket, store);
  for (const folders of allFoldersOf(store, await descriptors.forWriting(store))) {
    for (const [folder, extension] of [
      [folders.marks, ''],
      [folders.data, folders.extension],
    ] as const) {
      for await (const page of bucket.pages(folder)) {
        await descriptors.forWriting(store);
        await bucket.delete(
          page.flatMap(({ name }) => (name === TILE_JSON || stemIn(folders, name, extension) ? folder + name : [])),
        );
      }
    }
  }
}
