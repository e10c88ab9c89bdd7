import { stylePlanner } from '@fmtc/styles';
import { offlineMapsPanel, type PanelOptions } from '@fmtc/ui/internal';
import type { IControl, Map as MapLibreMap, MapSourceDataEvent } from 'maplibre-gl';
import { downloadTarget, type ViewOptions } from './view-target.ts';

export interface OfflineMapsControlOptions extends PanelOptions, ViewOptions {}

/** A button that opens the "Offline maps" panel, where a user saves, updates and deletes maps. */
export function offlineMapsControl(options: OfflineMapsControlOptions): IControl {
  let map: MapLibreMap | undefined;
  const { glyphRanges, fontStacks, leaveOut, includeSources } = options ?? {};
  const panel = offlineMapsPanel(
    { planners: [stylePlanner()], ...options },
    {
      zoom: () => Math.max(0, map?.getZoom() ?? 0),
      target: (zooms) => map && downloadTarget(map, { ...zooms, glyphRanges, fontStacks, leaveOut, includeSources }),
      fit: (bounds) => map?.fitBounds(bounds),
    },
  );
  panel.element.classList.add('maplibregl-ctrl');
  const onSource = (event: object): unknown =>
    (event as MapSourceDataEvent).sourceDataType === 'metadata' && panel.update();
  const listen = (method: 'on' | 'off'): void => {
    map?.[method]('moveend', panel.update);
    map?.[method]('sourcedata', onSource);
  };
  return {
    onAdd(to) {
      map = to;
      listen('on');
      // MapLibre puts it into the page next.
      queueMicrotask(() => map && panel.attach());
      return panel.element;
    },
    onRemove() {
      listen('off');
      map = undefined;
      panel.detach();
      panel.element.remove();
    },
  };
}
