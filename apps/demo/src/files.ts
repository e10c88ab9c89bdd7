import {
  archiveStream,
  exportArchive,
  importArchive,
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

async function importStores(file: File): Promise<void> {
  const results = await importArchive(root, file, { onConflict: 'rename', onProgress: showProgress('Importing') });
  notify(
    results.map(({ store, outcome, length }) => `${store}: ${outcome}, ${formatCount(length, 'tile')}.`).join(' '),
  );
  // Setting it, even to itself, has the map look again.
  storeName.value = `${storeName.value}`;
}

/** A file's lines and points get the form's buffer, and its polygons are taken as they are. */
async function regionIn(file: File): Promise<Region> {
  const { readRegion } = await import('@fmtc/formats');
  return readRegion(file).catch(() => readRegion(file, { buffer: buffer.value }));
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
