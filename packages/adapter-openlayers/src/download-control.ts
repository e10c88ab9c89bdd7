import { FmtcError } from '@fmtc/core';
import Control from 'ol/control/Control.js';
import type { EventsKey } from 'ol/events.js';
import type OlMap from 'ol/Map.js';
import { unByKey } from 'ol/Observable.js';
import { type DownloadPanelOptions, downloadPanel, joinTargets } from '../../adapter-shared/src/download-panel.ts';
import type { OfflineSource } from './options.ts';

export interface DownloadControlOptions extends DownloadPanelOptions {
  /** The sources to download. Those of no layer of the map are left out. Default: every visible layer's that is offline. */
  source?: OfflineSource | readonly OfflineSource[];
  /** An element outside the map, or its id, to put the control in. Default: the map's top right corner. */
  target?: HTMLElement | string;
}

const isOffline = (source: unknown): source is OfflineSource =>
  typeof (source as OfflineSource | null)?.downloadTarget === 'function';

function sourcesOn(map: OlMap, given: readonly OfflineSource[] | undefined): OfflineSource[] {
  const layers = map
    .getLayerGroup()
    .getLayerStatesArray()
    .filter(({ visible }) => given || visible);
  const sources = new Set<unknown>(layers.map(({ layer }) => layer.getSource()));
  return [...sources].filter(isOffline).filter((source) => given?.includes(source) ?? true);
}

/** A control that downloads the present view, with its tile count and size, progress, pause and cancel. */
export function downloadControl(options: DownloadControlOptions): Control {
  const given = options?.source && [options.source].flat();
  if (given && !given.every(isOffline))
    throw new FmtcError('INVALID_ARGUMENT', 'The source of downloadControl must be one or more offline sources.');
  const { element, update } = downloadPanel(options, () => {
    const map = control.getMap();
    const area = { maxZoom: Math.max(options.maxZoom ?? 0, map?.getView().getZoom() ?? 0) };
    return map ? joinTargets(sourcesOn(map, given).map((source) => source.downloadTarget(map, area))) : undefined;
  });
  if (!options.target) element.style.cssText += 'position:absolute;top:.5em;right:.5em;border-radius:4px';
  const control: Control = new Control({ element, ...(options.target && { target: options.target }) });
  const setMap = control.setMap.bind(control);
  let keys: EventsKey[] = [];
  control.setMap = (map) => {
    unByKey(keys);
    setMap(map);
    keys = map ? [map.on('moveend', update), map.getLayerGroup().on('change', update)] : [];
    update();
  };
  return control;
}
