import type { Download, SavedRegion } from '@fmtc/core';
import { jobAccessOf, regionIdOf } from '@fmtc/core/internal';
import { coalesced } from './coalesced.ts';
import { DownloadList, type Outcome, type Purpose } from './download-list.ts';
import { type Choice, Drafts } from './drafts.ts';
import type { OfflineMaps, OfflineMapsOptions } from './model.ts';
import { freeName, isNameTaken } from './names.ts';
import { problemOf } from './problem.ts';
import { Shelf } from './shelf.ts';
import type { Notice, OfflineMapsSnapshot } from './snapshot.ts';
import { soon } from './soon.ts';
import { Starter } from './starter.ts';

const MAX_TILES = 250_000;
/** Milliseconds between two snapshots while tiles arrive, between two readings of a busy store, and between looks at another tab. */
const PROGRESS_INTERVAL = 200;
const READING_INTERVAL = 500;
const OTHER_TAB_INTERVAL = 2000;
/** Milliseconds before an estimate that has failed is tried again. */
const ESTIMATE_INTERVAL = 3000;

/** The state and the actions of an "Offline maps" screen, for any framework. */
export function offlineMaps(options: OfflineMapsOptions): OfflineMaps {
  const { recovery, jobs: readJobs, onDownload, addPlanners, setNetworkRule } = jobAccessOf(options?.store);
  const { store, downloads: worker, maxTiles = MAX_TILES, onError } = options;
  addPlanners(options.planners ?? []);
  if (options.downloadOptions?.allowNetwork) setNetworkRule(options.downloadOptions.allowNetwork);
  const listeners = new Set<{ listener: () => void }>();
  const starter = new Starter(options, recovery);
  const shelf = new Shelf(store, options.catalog);
  const drafts = new Drafts(store, starter.downloadOptions, maxTiles, onDraft);
  const estimateAgain = soon(() => listeners.size > 0 && drafts.retry(), ESTIMATE_INTERVAL);
  const list = new DownloadList({ onProgress: soon(publish, PROGRESS_INTERVAL), onEnd });
  let isLoaded = false;
  let used = 0;
  let notice: Notice | undefined;
  let regions = shelf.regionItems();
  let snapshot = takeSnapshot();
  let stopWatching: (() => void)[] = [];

  function takeSnapshot(): OfflineMapsSnapshot {
    const listed = list.items();
    const downloads = listed.map(({ installs, ...item }) => {
      const regionId = regions.find(({ id }) => id === item.regionId)?.id;
      // An install saves its region only at its end.
      return { ...item, regionId, isUpdate: regionId !== undefined && (item.isUpdate || installs !== undefined) };
    });
    const problems = [...downloads, notice?.type === 'problem' ? notice : undefined].map((each) => each?.problem);
    const storage = { used, isFull: problems.includes('full') };
    const catalog = isLoaded ? shelf.catalogItems(listed) : [];
    return { isLoaded, regions, downloads, catalog, draft: drafts.draft, storage, notice };
  }

  function publish(): void {
    const next = takeSnapshot();
    if (JSON.stringify(next) === JSON.stringify(snapshot)) return;
    snapshot = next;
    for (const { listener } of [...listeners]) listener();
  }

  function onDraft(): void {
    if (drafts.isWorthRetrying) estimateAgain();
    publish();
  }

  function tell(next: Notice | undefined): void {
    notice = next;
    publish();
  }

  function complain(error: unknown): undefined {
    onError?.(error);
    tell({ type: 'problem', problem: problemOf(error) });
  }

  const compare = coalesced(async () => {
    await shelf.compare();
    regions = shelf.regionItems();
    publish();
  });
  const read = coalesced(async () => {
    try {
      const takeJobs = list.expectJobs();
      const isThere = await store.exists();
      // Jobs first: one that ends has saved its region by then.
      const jobs = isThere ? await readJobs() : [];
      const saved = isThere ? await store.regions.list() : [];
      used = isThere ? (await store.stats()).size : 0;
      takeJobs(jobs);
      shelf.regions = saved;
      regions = shelf.regionItems();
    } catch (error) {
      if (!isLoaded) complain(error);
    }
    isLoaded = true;
    publish();
    // A tab that closes says nothing.
    if (snapshot.downloads.some(({ state }) => state === 'elsewhere')) lookAgain();
    if (!snapshot.downloads.some(({ state }) => state === 'running')) void compare();
  });
  const readIfWatched = (): unknown => listeners.size > 0 && read();
  const readSoon = soon(readIfWatched, READING_INTERVAL);
  const lookAgain = soon(readIfWatched, OTHER_TAB_INTERVAL);

  async function reload(): Promise<void> {
    await Promise.all([read(), shelf.openCatalog().catch(() => {})]);
    regions = shelf.regionItems();
    publish();
    await compare();
  }

  async function onEnd(id: string, purpose: Purpose | undefined, { isCompleted, problem }: Outcome): Promise<void> {
    const region = regions.find((each) => each.id === purpose?.regionId);
    const isUpdate = purpose?.isUpdate === true;
    if (problem === 'withdrawn' && purpose?.installs !== undefined) {
      shelf.withdrawn.add(purpose.installs);
      // What an install has brought is kept for its user to decide on, since the catalog may come back.
      if (!list.handleOf(id)?.progress.bytes) await discard(id).catch(complain);
    }
    await read();
    void compare();
    if (!purpose) return;
    if (isCompleted) notice = { type: isUpdate ? 'updated' : 'saved', name: region?.name ?? purpose.name };
    // A job that is still there shows its own problem, and so does a withdrawn region.
    else if (problem && !list.jobs.some((job) => job.id === id) && !(region && problem === 'withdrawn'))
      notice = { type: 'problem', problem };
  }

  function start(begin: () => Download, purpose?: Purpose): void {
    try {
      const download = begin();
      download.done.catch((error) => onError?.(error));
      list.follow(download, purpose);
      tell(undefined);
    } catch (error) {
      complain(error);
    }
  }

  function resume(id: string, { makeRoom = false } = {}): void {
    const handle = list.handleOf(id);
    const job = list.jobs.find((each) => each.id === id);
    handle?.resume();
    if (!handle && job) start(() => starter.resume(id, { isInstall: job.kind === 'install', evictWhenFull: makeRoom }));
    publish();
  }

  function install(name: string, regionId?: string): void {
    const { catalog } = shelf;
    if (catalog)
      start(() => starter.install(catalog, name), { name, regionId, installs: name, isUpdate: regionId !== undefined });
  }

  function save(choice: Choice | undefined, wanted: string | undefined): void {
    if (choice === undefined) return;
    if (typeof choice === 'string') {
      tell({ type: 'problem', problem: choice });
      return;
    }
    // The same area under the same name is the same map.
    const isTaken = (name: string): boolean =>
      isNameTaken(takeSnapshot(), name, [regionIdOf(choice, name), starter.jobIdOf(choice, name)]);
    const name = wanted && freeName(wanted, isTaken);
    const id = starter.jobIdOf(choice, name);
    if (list.handleOf(id)) resume(id);
    else start(() => starter.save(choice, name, id), { name });
  }

  function updateFromCatalog(region: SavedRegion): void {
    const listedName = shelf.listedNameOf(region);
    regions = shelf.regionItems();
    if (listedName === undefined) tell({ type: 'problem', problem: 'withdrawn' });
    else install(listedName, region.id);
  }

  function discard(id: string): Promise<void> {
    return recovery.cancel(id, { discard: true, store: store.name });
  }

  async function change(act: () => Promise<unknown>): Promise<void> {
    await act().catch(complain);
    await read();
  }

  return {
    subscribe(listener) {
      const entry = { listener };
      if (listeners.add(entry).size === 1) {
        const follow = (download: Download): void => {
          // Another store may have a job of the same id.
          if ((download.store ?? store.name) !== store.name) return;
          list.follow(download);
          readSoon();
        };
        stopWatching = [store.watch(readSoon), onDownload(follow), worker?.onDownload(follow) ?? (() => {})];
        void reload();
      }
      return () => {
        if (listeners.delete(entry) && listeners.size === 0) for (const stop of stopWatching) stop();
      };
    },
    getSnapshot: () => snapshot,
    savedRegion: (regionId) => shelf.regions.find(({ id }) => id === regionId),
    reload,
    propose: (target) => drafts.propose(target),
    dropDraft: () => void drafts.take(),
    save(given) {
      const choice = drafts.draft?.canSave ? drafts.take() : undefined;
      const name = given?.trim() || undefined;
      // A browser lets a page keep the screen on only during a tap, so nothing is awaited that need not be.
      if (choice instanceof Promise) void choice.then((chosen) => save(chosen, name));
      else save(choice, name);
    },
    install: (name) => install(name),
    update(regionId) {
      const region = shelf.regions.find(({ id }) => id === regionId);
      const begun = takeSnapshot().downloads.find((each) => each.regionId === regionId);
      if (begun) return resume(begun.id);
      if (!region) return;
      if (!region.catalog) start(() => starter.refresh(regionId), { name: region.name, regionId, isUpdate: true });
      else if (shelf.catalog) updateFromCatalog(region);
      else shelf.openCatalog().then(() => updateFromCatalog(region), complain);
    },
    rename: (regionId, given) =>
      change(async () => {
        const name = given.trim();
        const refuse = (): void => tell({ type: 'problem', problem: 'name' });
        const isNew = regions.find(({ id }) => id === regionId)?.name !== name;
        if (isNew && isNameTaken(snapshot, name, [])) return refuse();
        await store.regions
          .rename(regionId, name)
          .catch((error) => (error.code === 'INVALID_ARGUMENT' ? refuse() : Promise.reject(error)));
      }),
    freedBy: (regionId) =>
      store.regions.freedBy(regionId).then(
        ({ size }) => size,
        () => undefined,
      ),
    delete: (regionId) =>
      change(async () => {
        const { name } = regions.find(({ id }) => id === regionId) ?? {};
        for (const each of snapshot.downloads) if (each.regionId === regionId) await list.handleOf(each.id)?.suspend();
        const { size: freed } = await store.regions.freedBy(regionId);
        await store.regions.delete(regionId);
        notice = { type: 'deleted', name, freed };
      }),
    pause: (id) => change(async () => list.handleOf(id)?.suspend()),
    resume,
    async cancel(id) {
      if (list.cancelling.has(id)) return;
      list.cancelling.add(id);
      tell(undefined);
      await change(async () => {
        await list.handleOf(id)?.cancel({ discard: true });
        await discard(id);
      });
      list.cancelling.delete(id);
      publish();
    },
    dismissNotice: () => tell(undefined),
  };
}
