import type { Library, MapSetup, MapView } from './map-view.ts';

/** Each library is loaded when it is first chosen. */
export async function openMap(library: Library, setup: MapSetup): Promise<MapView> {
  if (library === 'leaflet') return (await import('./leaflet.ts')).open(setup);
  if (library === 'openlayers') return (await import('./openlayers.ts')).open(setup);
  return (await import('./maplibre.ts')).open(setup, library === 'vector');
}
