import { type DownloadPanelOptions, downloadPanel, zoomsToSave } from '@fmtc/adapter-shared';
import type Control from 'ol/control/Control.js';
import { type MapControlOptions, mapControl, viewPlanner } from './map-control.ts';

export interface DownloadControlOptions extends DownloadPanelOptions, MapControlOptions {}

/** A control that downloads the present view, with its tile count and size, progress, pause and cancel. */
export function downloadControl(options: DownloadControlOptions): Control {
  const planView = viewPlanner(options, 'downloadControl');
  const { element, update } = downloadPanel(options, () => {
    const map = control.getMap();
    return planView(map, zoomsToSave(options, map?.getView().getZoom() ?? 0));
  });
  const control: Control = mapControl(element, options, { onChange: update, onMap: update });
  return control;
}
