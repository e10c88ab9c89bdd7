import { countDownload, type DownloadTarget } from '@fmtc/core';
import { backend, currentStore, downloads } from '../cache.ts';
import { byId, coalesced, handler } from '../dom.ts';
import { buffer } from '../drawing.ts';
import { formatCount } from '../format.ts';
import { region, view } from '../state.ts';

const maxZoom = byId<HTMLInputElement>('max-zoom');
const name = byId<HTMLInputElement>('name');

async function chosenTarget(): Promise<DownloadTarget | undefined> {
  return (
    region.value && view.value?.downloadTarget({ region: region.value, minZoom: 0, maxZoom: maxZoom.valueAsNumber })
  );
}

const showCount = coalesced(async () => {
  byId('max-zoom-value').textContent = maxZoom.value;
  byId('buffer-value').textContent = `${buffer.value / 1000} km`;
  byId('buffer-field').hidden = region.value?.type !== 'line';
  const target = await chosenTarget();
  byId('count').textContent = target ? formatCount(countDownload(target), 'tile') : 'Draw a shape to see its tiles.';
  for (const button of byId('download').querySelectorAll('button')) button.disabled = !target;
});

async function start(): Promise<void> {
  const target = await chosenTarget();
  if (!target) return;
  void backend.persist();
  downloads.download(currentStore().name, { ...target, name: name.value.trim() || undefined, skipExistingTiles: true });
  name.value = '';
}

export function setUpDownloadForm(): void {
  region.onChange(showCount);
  view.onChange(showCount);
  maxZoom.oninput = showCount;
  byId('buffer').oninput = () => {
    buffer.value = byId<HTMLInputElement>('buffer').valueAsNumber * 1000;
  };
  byId('download').onsubmit = handler(start);
}
