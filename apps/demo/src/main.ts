import { regionOutline } from '@fmtc/core';
import { createProvider } from './cache.ts';
import { byId, coalesced } from './dom.ts';
import { onPointer, setUpDrawing } from './drawing.ts';
import { setUpFiles } from './files.ts';
import type { Library } from './maps/map-view.ts';
import { openMap } from './maps/open-map.ts';
import { setUpDownloadForm } from './panels/download-form.ts';
import { setUpJobs } from './panels/jobs.ts';
import { setUpSavedRegions } from './panels/saved-regions.ts';
import { setUpStores } from './panels/stores.ts';
import { camera, isOffline, library, region, sketch, storeName, view } from './state.ts';

const SHAPE_COLOR = '#17604b';

function showShapes(): void {
  const features = [...(region.value ? regionOutline(region.value).features : []), ...(sketch.value?.features ?? [])];
  view.value?.show({
    type: 'FeatureCollection',
    features: features.map((each) => ({ ...each, properties: { color: SHAPE_COLOR, ...each.properties } })),
  });
}

const showMap = coalesced(async () => {
  const [old, container] = [view.value, document.createElement('div')];
  view.value = undefined;
  old?.remove();
  byId('map').replaceChildren(container);
  const onMove = (moved: typeof camera.value): void => {
    camera.value = moved;
  };
  const onBusy = (isBusy: boolean): void => container.setAttribute('aria-busy', String(isBusy));
  onBusy(true);
  view.value = await openMap(library.value, {
    container,
    provider: createProvider(),
    camera: camera.value,
    onMove,
    onBusy,
    onPointer,
  });
});

for (const input of byId('library').querySelectorAll('input')) {
  input.checked = input.value === library.value;
  input.onchange = () => {
    library.value = input.value as Library;
  };
}
const offline = byId<HTMLInputElement>('offline');
offline.checked = isOffline.value;
offline.onchange = () => {
  isOffline.value = offline.checked;
};

for (const cell of [library, storeName, isOffline]) cell.onChange(showMap);
for (const cell of [region, sketch, view]) cell.onChange(showShapes);
showMap();
setUpDrawing();
setUpDownloadForm();
setUpJobs();
setUpSavedRegions();
setUpStores();
setUpFiles();

if (import.meta.env.PROD) void navigator.serviceWorker?.register('./service-worker.js');
