import { joinTargets } from '@fmtc/adapter-shared';
import { FmtcError } from '@fmtc/core';
import { offlineMapsPanel, type PanelOptions } from '@fmtc/ui/internal';
import { Control, type ControlPosition, DomEvent, GridLayer, type Layer, type Map as LeafletMap } from 'leaflet';
import type { OfflineLayer } from './offline-layer.ts';

export interface OfflineMapsControlOptions extends PanelOptions {
  /** The layers to save, if they are on the map at the time. Default: all of the map's offline layers. */
  layer?: (Layer & OfflineLayer) | readonly (Layer & OfflineLayer)[];
  /** Default `topright`. */
  position?: ControlPosition;
}

const CHANGES = 'moveend layeradd layerremove';

const isOffline = (layer: Layer): layer is Layer & OfflineLayer =>
  typeof (layer as Partial<OfflineLayer> | null)?.downloadTarget === 'function';

/** A button that opens the "Offline maps" panel, where a user saves, updates and deletes maps. */
export function offlineMapsControl(options: OfflineMapsControlOptions): Control {
  const given: Layer[] | undefined = options?.layer && [options.layer].flat();
  if (given && !given.every(isOffline))
    throw new FmtcError('INVALID_ARGUMENT', 'The layer of offlineMapsControl must be one or more offline layers.');
  let map: LeafletMap | undefined;
  const offlineLayers = (): (Layer & OfflineLayer)[] => {
    const shown: Layer[] = [];
    map?.eachLayer((layer) => shown.push(layer));
    return shown.filter(isOffline).filter((layer) => given?.includes(layer) ?? true);
  };
  const panel = offlineMapsPanel(options, {
    zoom: () => map?.getZoom() ?? 0,
    target: (zooms) => joinTargets(offlineLayers().map((layer) => layer.downloadTarget(zooms))),
    redraw() {
      for (const layer of offlineLayers()) if (layer instanceof GridLayer) layer.redraw();
    },
    fit: ([west, south, east, north]) =>
      map?.fitBounds([
        [south, west],
        [north, east],
      ]),
  });
  DomEvent.disableClickPropagation(panel.element);
  const onChange = ({ layer }: { layer?: Layer; type: string }): unknown =>
    (!layer || isOffline(layer)) && panel.update();
  return Object.assign(new Control({ position: options.position ?? 'topright' }), {
    onAdd(to: LeafletMap): HTMLElement {
      map = to;
      to.on(CHANGES, onChange);
      // Leaflet puts it into the page next.
      queueMicrotask(() => map && panel.attach());
      return panel.element;
    },
    onRemove(): void {
      map?.off(CHANGES, onChange);
      map = undefined;
      panel.detach();
    },
  });
}
