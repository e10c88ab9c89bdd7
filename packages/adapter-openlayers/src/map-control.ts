import { joinTargets } from '@fmtc/adapter-shared';
import { type Area, type DownloadTarget, FmtcError } from '@fmtc/core';
import Control from 'ol/control/Control.js';
import type { EventsKey } from 'ol/events.js';
import type OlMap from 'ol/Map.js';
import { unByKey } from 'ol/Observable.js';
import type Source from 'ol/source/Source.js';
import type { OfflineSource } from './options.ts';

/** What both controls take. */
export interface MapControlOptions {
  /** The sources to download. Those of no layer of the map are left out. Default: every visible layer's that is offline. */
  source?: OfflineSource | readonly OfflineSource[];
  /** An element outside the map, or its id, to put the control in. Default: the map's top right corner. */
  target?: HTMLElement | string;
}

const isOffline = (source: unknown): source is OfflineSource =>
  typeof (source as OfflineSource | null)?.downloadTarget === 'function';

/** The offline sources of all of a map's layers. */
export function offlineSourcesOf(map: OlMap | null): Source[] {
  const sources = new Set(map?.getAllLayers().flatMap((layer) => layer.getSource() ?? []));
  return [...sources].filter(isOffline);
}

/** Gives the function that plans the view of a map for a control. `caller` names that in messages. */
export function viewPlanner(
  options: MapControlOptions | undefined,
  caller: string,
): (map: OlMap | null, zooms: Partial<Area>) => DownloadTarget | undefined {
  const given = options?.source && [options.source].flat();
  if (given && !given.every(isOffline))
    throw new FmtcError('INVALID_ARGUMENT', `The source of ${caller} must be one or more offline sources.`);
  return (map, zooms) => {
    if (!map) return undefined;
    const layers = map
      .getLayerGroup()
      .getLayerStatesArray()
      .filter(({ visible }) => given || visible);
    const sources = [...new Set<unknown>(layers.map(({ layer }) => layer.getSource()))].filter(isOffline);
    const chosen = sources.filter((source) => given?.includes(source) ?? true);
    return joinTargets(chosen.map((source) => source.downloadTarget(map, zooms)));
  };
}

/** A control that is told when its map, that map's view or its layers have changed. */
export function mapControl(
  element: HTMLElement,
  { target }: MapControlOptions,
  { onChange, onMap }: { onChange(): void; onMap(map: OlMap | null): void },
): Control {
  if (!target) element.style.cssText += 'position:absolute;top:.5em;right:.5em;border-radius:4px';
  const control = new Control({ element, ...(target && { target }) });
  const setMap = control.setMap.bind(control);
  let keys: EventsKey[] = [];
  control.setMap = (map) => {
    unByKey(keys);
    setMap(map);
    keys = map ? [map.on('moveend', onChange), map.getLayerGroup().on('change', onChange)] : [];
    onMap(map);
  };
  return control;
}
