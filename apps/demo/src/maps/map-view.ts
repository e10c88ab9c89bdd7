import type { OfflineMapsControlOptions } from '@fmtc/adapter-leaflet';
import type { Area, Bounds, DownloadTarget, Position, Provider } from '@fmtc/core';
import type { FeatureCollection } from 'geojson';

export type Library = 'leaflet' | 'openlayers' | 'maplibre' | 'vector';

/** Zooms here are those of 256-pixel tiles, whatever the library counts in. */
export interface Camera {
  center: Position;
  zoom: number;
}

export interface MapSetup {
  container: HTMLElement;
  provider: Provider;
  /** For the "Offline maps" panel, in any of the libraries. */
  panel: Omit<OfflineMapsControlOptions, 'layer' | 'position'>;
  camera: Camera;
  onMove(camera: Camera): void;
  /** Told `false` once all that is in view has been drawn, or has failed. */
  onBusy(isBusy: boolean): void;
  /** `isClick` is false while the pointer only passes over. */
  onPointer(position: Position, isClick: boolean): void;
}

/** What the app needs of a map, so that the rest of it knows no map library. */
export interface MapView {
  bounds(): Bounds;
  fit(bounds: Bounds): void;
  /** Draws features in the colour of their `color` property. */
  show(shapes: FeatureCollection): void;
  /** What this map requests over an area. */
  downloadTarget(area: Area): DownloadTarget | Promise<DownloadTarget>;
  remove(): void;
}
