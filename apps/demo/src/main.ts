import { regionOutline } from '@fmtc/core';
import { allowNetwork, createProvider, currentStore, downloads } from './cache.ts';
import { demoCatalog, installOnFirstVisit } from './catalog.ts';
import { byId, coalesced, notify } from './dom.ts';
import { onPointer, setUpDrawing } from './drawing.ts';
import { setUpFiles } from './files.ts';
import type { Library } from './maps/map-view.ts';
import { openMap } from './maps/open-map.ts';
import { fillForm, setUpDownloadForm } from './panels/download-form.ts';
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
  const old = view.value;
  const container = document.createElement('div');
  view.value = undefined;
  old?.remove();
  byId('map').replaceChildren(container);
  const onMove = (moved: typeof camera.value): void => {
    camera.value = moved;
  };
  const onBusy = (isBusy: boolean): void => container.setAttribute('aria-busy', String(isBusy));
  onBusy(true);
  const store = currentStore();
  await store.create();
  view.value = await openMap(library.value, {
    container,
    panel: {
      store,
      downloads,
      catalog: demoCatalog,
      downloadOptions: { allowNetwork },
      locale: navigator.language,
      onShow: fillForm,
    },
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
setUpStores();
setUpFiles();
installOnFirstVisit().catch(notify);

if (import.meta.env.PROD) void navigator.serviceWorker?.register('./service-worker.js');
