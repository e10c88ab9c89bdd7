import { type DownloadPanelOptions, downloadPanel, zoomsToSave } from '@fmtc/adapter-shared';
import type { IControl, Map as MapLibreMap } from 'maplibre-gl';
import { onViewChange } from './view-changes.ts';
import { downloadTarget, type ViewOptions } from './view-target.ts';

export interface DownloadControlOptions extends DownloadPanelOptions, ViewOptions {}

/** A control that downloads the present view, with its tile count and size, progress, pause and cancel. */
export function downloadControl(options: DownloadControlOptions): IControl {
  let map: MapLibreMap | undefined;
  let stopListening: (() => void) | undefined;
  const { element, update } = downloadPanel(options, () => {
    if (!map) return undefined;
    const { glyphRanges, fontStacks, leaveOut, includeSources } = options;
    const zooms = zoomsToSave(options, Math.max(0, map.getZoom()));
    return downloadTarget(map, { ...zooms, glyphRanges, fontStacks, leaveOut, includeSources });
  });
  element.classList.add('maplibregl-ctrl');
  element.style.borderRadius = '4px';
  return {
    onAdd(to) {
      map = to;
      stopListening = onViewChange(to, update);
      update();
      return element;
    },
    onRemove() {
      stopListening?.();
      element.remove();
      map = undefined;
    },
  };
}
