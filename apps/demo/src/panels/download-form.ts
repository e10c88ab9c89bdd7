import { countDownload, type DownloadTarget, type SavedRegion } from '@fmtc/core';
import { labelsFor, problemOf } from '@fmtc/ui';
import { allowNetwork, currentStore, downloads, root } from '../cache.ts';
import { byId, coalesced, handler, notify } from '../dom.ts';
import { buffer } from '../drawing.ts';
import { formatBytes, formatCount, formatDuration } from '../format.ts';
import { region, sketch, view } from '../state.ts';
import { widthOf } from '../width.ts';

const maxZoom = byId<HTMLInputElement>('max-zoom');
const name = byId<HTMLInputElement>('name');

const GAP_COLOR = '#c62828';
const MANY_TILES = 250_000;
/** From the last estimate. The download does not start if the quota is smaller. */
let expectedBytes: number | undefined;
/** Aborted when the form changes, since what was asked of one area is not true of the next. */
let asking = new AbortController();
/** True while the form tells of the area's gaps. */
let showsGaps = false;

async function chosenTarget(): Promise<DownloadTarget | undefined> {
  return (
    region.value && view.value?.downloadTarget({ region: region.value, minZoom: 0, maxZoom: maxZoom.valueAsNumber })
  );
}

async function count(): Promise<void> {
  asking.abort();
  asking = new AbortController();
  const { signal } = asking;
  showsGaps = false;
  byId('max-zoom-value').textContent = maxZoom.value;
  byId('buffer-value').textContent = `${buffer.value / 1000} km`;
  byId('buffer-field').hidden = !region.value || widthOf(region.value) === undefined;
  if (byId('start').textContent !== 'Download' && region.value) sketch.value = undefined;
  byId('start').textContent = 'Download';
  expectedBytes = undefined;
  const show = (text: string, canAct: boolean): void => {
    if (signal.aborted) return;
    byId('count').textContent = text;
    for (const button of byId('download').querySelectorAll('button')) button.disabled = !canAct;
  };
  await chosenTarget().then(
    (target) => show(target ? formatCount(countDownload(target), 'tile') : 'Draw a shape to see its tiles.', !!target),
    () => show('This map has not loaded. Choose another.', false),
  );
}

const showCount = handler(count);

async function estimate(target: DownloadTarget, signal: AbortSignal): Promise<void> {
  showsGaps = false;
  byId('count').textContent = 'Sampling tiles…';
  const { tiles, bytes, bytesLow, bytesHigh, time, fits } = await currentStore().estimate({
    ...target,
    skipExistingTiles: true,
    allowNetwork,
    signal,
  });
  signal.throwIfAborted();
  const size = `about ${formatBytes(bytes)} (${formatBytes(bytesLow)} to ${formatBytes(bytesHigh)}) in ${formatDuration(time)}`;
  byId('count').textContent = `${formatCount(tiles, 'tile')} to fetch: ${size}.${fits ? '' : ' That may not fit.'}`;
  expectedBytes = bytes;
}

async function findGaps(target: DownloadTarget, signal: AbortSignal): Promise<void> {
  const store = currentStore();
  const { total, uncached, stale, gaps } = await store.audit(target);
  signal.throwIfAborted();
  showsGaps = true;
  // A gap at a low zoom is far larger than the region, so only the deepest zoom that has any is painted.
  const deepest = gaps.features.filter(({ properties }) => properties.zoom === gaps.features.at(-1)?.properties.zoom);
  sketch.value = {
    type: 'FeatureCollection',
    features: deepest.map((feature) => ({ ...feature, properties: { color: GAP_COLOR } })),
  };
  const verdict =
    uncached > 0
      ? `${uncached.toLocaleString('en')} of ${formatCount(total, 'tile')} not in “${store.name}”.`
      : `Covered: all ${formatCount(total, 'tile')}.`;
  byId('count').textContent = verdict + (stale > 0 ? ` ${formatCount(stale, 'tile')} expired.` : '');
  byId('start').textContent = uncached > 0 ? 'Fill gaps' : 'Download';
}

async function start(target: DownloadTarget): Promise<void> {
  const tiles = countDownload(target);
  const warning = `That is ${formatCount(tiles, 'tile')}, which may take days and fill this device. Download them all the same?`;
  if (tiles > MANY_TILES && !confirm(warning)) return;
  const download = downloads.download(currentStore().name, {
    ...target,
    name: name.value.trim() || undefined,
    skipExistingTiles: true,
    waitForNetwork: true,
    expectedBytes,
  });
  notify('Downloading. “Offline maps”, on the map, shows how far it is.');
  const { status, total, lastError } = await download.done;
  if (lastError) throw lastError;
  if (status === 'completed') notify(`${formatCount(total, 'tile')} ready for offline use.`);
}

const withTarget = (act: (target: DownloadTarget, signal: AbortSignal) => Promise<void>) => async (): Promise<void> => {
  const { signal } = asking;
  const target = await chosenTarget();
  await (target && act(target, signal))?.catch((error) => {
    if (error === signal.reason) return;
    showCount();
    notify(labelsFor('en').problems[problemOf(error)]);
  });
};

/** A region's own zooms are those of the map that saved it, while the form counts in 256-pixel tiles. */
function deepestZoomOf({ target: { layers } }: SavedRegion): number {
  return Math.max(...layers.map(({ source, maxZoom: zoom }) => (source.format === 'pbf' ? zoom + 1 : zoom)));
}

/** Puts a saved region into the form, to be checked for gaps or saved deeper. */
export function fillForm(saved: SavedRegion): void {
  maxZoom.valueAsNumber = deepestZoomOf(saved);
  name.value = saved.name ?? '';
  const width = widthOf(saved.region);
  if (width !== undefined) {
    byId<HTMLInputElement>('buffer').valueAsNumber = width / 1000;
    buffer.value = width;
  }
  region.value = saved.region;
}

export function setUpDownloadForm(): void {
  region.onChange(() => showCount());
  view.onChange(() => showCount());
  // What was said of the gaps holds only until the store changes.
  root.watch(coalesced(async () => (showsGaps ? withTarget(findGaps)() : undefined)));
  maxZoom.oninput = showCount;
  byId('buffer').oninput = () => {
    buffer.value = byId<HTMLInputElement>('buffer').valueAsNumber * 1000;
  };
  byId('download').onsubmit = handler(withTarget(start));
  byId('estimate').onclick = handler(withTarget(estimate));
  byId('audit').onclick = handler(withTarget(findGaps));
}
