import { type DownloadPanelOptions, downloadPanel, zoomsToSave } from '@fmtc/adapter-shared';
import type { IControl, Map as MapLibreMap, MapSourceDataEvent } from 'maplibre-gl';
import { downloadTarget, type ViewOptions } from './view-target.ts';

export interface DownloadControlOptions extends DownloadPanelOptions, ViewOptions {}

/** A control that downloads the present view, with its tile count and size, progress, pause and cancel. */
export function downloadControl(options: DownloadControlOptions): IControl {
  let map: MapLibreMap | undefined;
  const { element, update } = downloadPanel(options, () => {
    if (!map) return undefined;
    const { glyphRanges, fontStacks, leaveOut, includeSources } = options;
    const zooms = zoomsToSave(options, Math.max(0, map.getZoom()));
    return downloadTarget(map, { ...zooms, glyphRanges, fontStacks, leaveOut, includeSources });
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
