import { offlineMapsPanel, type PanelOptions } from '@fmtc/ui/internal';
import type Control from 'ol/control/Control.js';
import { getUserProjection, transformExtent } from 'ol/proj.js';
import { type MapControlOptions, mapControl, offlineSourcesOf, viewPlanner } from './map-control.ts';

export interface OfflineMapsControlOptions extends PanelOptions, MapControlOptions {}

/** A button that opens the "Offline maps" panel, where a user saves, updates and deletes maps. */
export function offlineMapsControl(options: OfflineMapsControlOptions): Control {
  const planView = viewPlanner(options, 'offlineMapsControl');
  const panel = offlineMapsPanel(options, {
    zoom: () => control.getMap()?.getView().getZoom() ?? 0,
    target: (zooms) => planView(control.getMap(), zooms),
    redraw() {
      for (const source of offlineSourcesOf(control.getMap())) source.refresh();
    },
    fit(bounds) {
      const view = control.getMap()?.getView();
      view?.fit(transformExtent(bounds, 'EPSG:4326', getUserProjection() ?? view.getProjection(), 8));
    },
  });
  const control: Control = mapControl(panel.element, options, {
    onChange: panel.update,
    onMap: (map) => (map ? panel.attach() : panel.detach()),
  });
  return control;
}
