import { offlineMapsPanel, type PanelOptions } from '@fmtc/ui/internal';
import type { IControl, Map as MapLibreMap } from 'maplibre-gl';
import { reloadTiles } from './offline-map.ts';
import { onViewChange } from './view-changes.ts';
import { downloadTarget, type ViewOptions } from './view-target.ts';

export interface OfflineMapsControlOptions extends PanelOptions, ViewOptions {}

/** A button that opens the "Offline maps" panel, where a user saves, updates and deletes maps. */
export function offlineMapsControl(options: OfflineMapsControlOptions): IControl {
  let map: MapLibreMap | undefined;
  let stopListening: (() => void) | undefined;
  const { glyphRanges, fontStacks, leaveOut, includeSources } = options ?? {};
  const panel = offlineMapsPanel(options, {
    zoom: () => Math.max(0, map?.getZoom() ?? 0),
    target: (zooms) => map && downloadTarget(map, { ...zooms, glyphRanges, fontStacks, leaveOut, includeSources }),
    redraw: () => map && reloadTiles(map),
    fit: (bounds) => map?.fitBounds(bounds),
  });
  panel.element.classList.add('maplibregl-ctrl');
  return {
    onAdd(to) {
      map = to;
      stopListening = onViewChange(to, panel.update);
      // MapLibre puts it into the page next.
      queueMicrotask(() => map && panel.attach());
      return panel.element;
    },
    onRemove() {
      stopListening?.();
      map = undefined;
      panel.detach();
      panel.element.remove();
    },
  };
}
