import type { IControl, Map as MapLibreMap, MapSourceDataEvent } from 'maplibre-gl';
import { type DownloadPanelOptions, downloadPanel } from '../../adapter-shared/src/download-panel.ts';
import { downloadTarget, type ViewOptions } from './view-target.ts';

export interface DownloadControlOptions extends DownloadPanelOptions, ViewOptions {}

/** A control that downloads the present view, with its tile count and size, progress, pause and cancel. */
export function downloadControl(options: DownloadControlOptions): IControl {
  let map: MapLibreMap | undefined;
  const { element, update } = downloadPanel(options, () => {
    const { maxZoom = 0, glyphRanges, fontStacks, leaveOut } = options;
    return map && downloadTarget(map, { maxZoom: Math.max(maxZoom, map.getZoom()), glyphRanges, fontStacks, leaveOut });
  });
  element.classList.add('maplibregl-ctrl');
  element.style.borderRadius = '4px';
  const onSource = (event: object): unknown => (event as MapSourceDataEvent).sourceDataType === 'metadata' && update();
  const listen = (method: 'on' | 'off'): void => {
    map?.[method]('moveend', update);
    map?.[method]('sourcedata', onSource);
  };
  return {
    onAdd(to) {
      map = to;
      listen('on');
      update();
      return element;
    },
    onRemove() {
      listen('off');
      element.remove();
      map = undefined;
    },
  };
}
