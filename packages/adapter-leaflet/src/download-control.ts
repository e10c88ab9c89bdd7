import { type DownloadPanelOptions, downloadPanel, joinTargets, zoomsToSave } from '@fmtc/adapter-shared';
import { FmtcError } from '@fmtc/core';
import { Control, type ControlPosition, DomEvent, type Layer, type Map as LeafletMap } from 'leaflet';
import type { OfflineLayer } from './offline-layer.ts';

export interface DownloadControlOptions extends DownloadPanelOptions {
  /** The layers to download. Those that are not on the map at the time are left out. */
  layer: (Layer & OfflineLayer) | readonly (Layer & OfflineLayer)[];
  /** Default `topright`. */
  position?: ControlPosition;
}

/** A control that downloads the present view, with its tile count and size, progress, pause and cancel. */
export function downloadControl(options: DownloadControlOptions): Control {
  const layers = [options?.layer].flat();
  if (!options?.store?.download || !layers.every((layer) => layer?.downloadTarget)) {
    throw new FmtcError('INVALID_ARGUMENT', 'downloadControl needs a store, and one or more offline layers as layer.');
  }
  const { position = 'topright' } = options;
  let map: LeafletMap | undefined;
  const { element, update } = downloadPanel(options, () => {
    const area = zoomsToSave(options, map?.getZoom() ?? 0);
    return joinTargets(layers.filter((layer) => map?.hasLayer(layer)).map((layer) => layer.downloadTarget(area)));
  });
  element.classList.add('leaflet-bar');
  DomEvent.disableClickPropagation(element);
  DomEvent.disableScrollPropagation(element);

  const listen = (method: 'on' | 'off'): void => {
    map?.[method]('moveend', update);
    for (const layer of layers) layer[method]('add remove', update);
  };
  return Object.assign(new Control({ position }), {
    onAdd(to: LeafletMap): HTMLElement {
      map = to;
      listen('on');
      to.whenReady(update);
      return element;
    },
    onRemove(): void {
      listen('off');
      map = undefined;
    },
  });
}
