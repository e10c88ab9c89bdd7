import {
  archiveStream,
  exportArchive,
  type ImportResult,
  importArchive,
  multi,
  type Region,
  regionBounds,
  type Store,
  type TransferProgress,
} from '@fmtc/core';
import { root } from './cache.ts';
import { byId, handler, notify } from './dom.ts';
import { buffer } from './drawing.ts';
import { formatCount } from './format.ts';
import { region, storeName, view } from './state.ts';

type SavePicker = (options: { suggestedName: string }) => Promise<FileSystemFileHandle>;

/** Above this, an archive goes straight to disk where the browser allows it, instead of through a Blob. */
const LARGE_STORE = 200e6;

const showProgress =
  (verb: string) =>
  ({ done }: TransferProgress): void =>
    notify(`${verb} ${formatCount(done, 'tile')}…`);

export async function exportStore(store: Store): Promise<void> {
  const options = { stores: [store.name], onProgress: showProgress('Exporting') };
  const suggestedName = `${store.name}.fmtc`;
  const { showSaveFilePicker } = window as { showSaveFilePicker?: SavePicker };
  if (showSaveFilePicker && (await store.stats()).size > LARGE_STORE) {
    await exportArchive(root, await (await showSaveFilePicker({ suggestedName })).createWritable(), options);
  } else {
    const href = URL.createObjectURL(await new Response(archiveStream(root, options)).blob());
    Object.assign(document.createElement('a'), { href, download: suggestedName }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }
  notify(`Exported ${suggestedName}.`);
}

const hasMaps = async (name: string): Promise<boolean> => (await root.store(name).regions.list()).length > 0;

/** A store with saved maps takes its name back from one that has only been browsed into, and is joined with that. */
async function nameAfterImport({ name, store, outcome }: ImportResult): Promise<string> {
  const isBusy = (await root.recovery.list()).some((job) => job.store === name);
  if (outcome !== 'renamed' || isBusy || (await hasMaps(name)) || !(await hasMaps(store))) return store;
  await importArchive(root, archiveStream(root, { stores: [name] }), { as: store, onConflict: 'merge' });
  await root.store(name).delete();
  await root.store(store).rename(name);
  return name;
}

async function importStores(file: File): Promise<void> {
  const results = await importArchive(root, file, { onConflict: 'rename', onProgress: showProgress('Importing') });
  const names = await Promise.all(results.map(nameAfterImport));
  notify(results.map(({ length }, i) => `Imported ${formatCount(length, 'tile')} into “${names[i]}”.`).join(' '));
  // The panel lists the maps of the store that is in use.
  storeName.value = names[0] ?? storeName.value;
}

/** A file's lines and points get the form's buffer, and its polygons are taken as they are. */
async function regionIn(file: File): Promise<Region> {
  const { readRegion } = await import('@fmtc/formats');
  return readRegion(file).catch(async () => multi([await readRegion(file, { buffer: buffer.value })]));
}

async function openFile(file: File | undefined): Promise<void> {
  if (!file) return;
  if (/\.fmtc$/i.test(file.name)) return importStores(file);
  region.value = await regionIn(file);
  view.value?.fit(regionBounds(region.value));
  byId<HTMLInputElement>('name').value = file.name.replace(/\.\w+$/, '');
}

export function setUpFiles(): void {
  const input = byId<HTMLInputElement>('file');
  byId('open').onclick = () => input.click();
  input.onchange = handler(() =>
    openFile(input.files?.[0]).finally(() => {
      input.value = '';
    }),
  );
  addEventListener('dragover', (event) => event.preventDefault());
  addEventListener('drop', (event) => {
    event.preventDefault();
    openFile(event.dataTransfer?.files[0]).catch(notify);
  });
}
