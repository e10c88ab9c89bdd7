import { countDownload, type DownloadTarget } from '@fmtc/core';
import { backend, currentStore, downloads } from '../cache.ts';
import { byId, coalesced, handler } from '../dom.ts';
import { buffer } from '../drawing.ts';
import { formatBytes, formatCount, formatDuration } from '../format.ts';
import { isOffline, region, sketch, view } from '../state.ts';

const maxZoom = byId<HTMLInputElement>('max-zoom');
const name = byId<HTMLInputElement>('name');

const GAP_COLOR = '#c62828';
/** From the last estimate. The download does not start if the quota is smaller. */
let expectedBytes: number | undefined;

async function chosenTarget(): Promise<DownloadTarget | undefined> {
  return (
    region.value && view.value?.downloadTarget({ region: region.value, minZoom: 0, maxZoom: maxZoom.valueAsNumber })
  );
}

const showCount = coalesced(async () => {
  byId('max-zoom-value').textContent = maxZoom.value;
  byId('buffer-value').textContent = `${buffer.value / 1000} km`;
  byId('buffer-field').hidden = region.value?.type !== 'line';
  if (byId('start').textContent !== 'Download' && region.value) sketch.value = undefined;
  byId('start').textContent = 'Download';
  expectedBytes = undefined;
  const target = await chosenTarget();
  byId('count').textContent = target ? formatCount(countDownload(target), 'tile') : 'Draw a shape to see its tiles.';
  for (const button of byId('download').querySelectorAll('button')) button.disabled = !target;
});

async function estimate(target: DownloadTarget): Promise<void> {
  byId('count').textContent = 'Sampling tiles…';
  const { tiles, bytes, bytesLow, bytesHigh, time, fits } = await currentStore().estimate({
    ...target,
    skipExistingTiles: true,
    allowNetwork: () => !isOffline.value,
  });
  const size = `about ${formatBytes(bytes)} (${formatBytes(bytesLow)} to ${formatBytes(bytesHigh)}) in ${formatDuration(time)}`;
  byId('count').textContent = `${formatCount(tiles, 'tile')} to fetch: ${size}.${fits ? '' : ' That may not fit.'}`;
  expectedBytes = bytes;
}

async function findGaps(target: DownloadTarget): Promise<void> {
  const { total, uncached, stale, gaps } = await currentStore().audit(target);
  // A gap at a low zoom is far larger than the region, so only the deepest zoom that has any is painted.
  const deepest = gaps.features.filter(({ properties }) => properties.zoom === gaps.features.at(-1)?.properties.zoom);
  sketch.value = {
    type: 'FeatureCollection',
    features: deepest.map((feature) => ({ ...feature, properties: { color: GAP_COLOR } })),
  };
  const verdict =
    uncached > 0
      ? `${uncached.toLocaleString('en')} of ${formatCount(total, 'tile')} not in this store.`
      : `Covered: all ${formatCount(total, 'tile')}.`;
  byId('count').textContent = verdict + (stale > 0 ? ` ${formatCount(stale, 'tile')} expired.` : '');
  byId('start').textContent = uncached > 0 ? 'Fill gaps' : 'Download';
}

async function start(target: DownloadTarget): Promise<void> {
  const isFilling = byId('start').textContent === 'Fill gaps';
  void backend.persist();
  const download = downloads.download(currentStore().name, {
    ...target,
    name: name.value.trim() || undefined,
    skipExistingTiles: true,
    expectedBytes,
  });
  // Its own card tells of a failure.
  await download.done.catch(() => {});
  if (isFilling && region.value) await withTarget(findGaps)();
}

const withTarget = (act: (target: DownloadTarget) => Promise<void>) => async (): Promise<void> => {
  const target = await chosenTarget();
  await (target && act(target))?.catch((error) => {
    showCount();
    throw error;
  });
};

export function setUpDownloadForm(): void {
  region.onChange(showCount);
  view.onChange(showCount);
  maxZoom.oninput = showCount;
  byId('buffer').oninput = () => {
    buffer.value = byId<HTMLInputElement>('buffer').valueAsNumber * 1000;
  };
  byId('download').onsubmit = handler(withTarget(start));
  byId('estimate').onclick = handler(withTarget(estimate));
  byId('audit').onclick = handler(withTarget(findGaps));
}
