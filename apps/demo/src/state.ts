import type { Region } from '@fmtc/core';
import type { FeatureCollection } from 'geojson';
import type { Camera, Library, MapView } from './maps/map-view.ts';

/** A value that tells its listeners when it is set. */
export class Cell<T> {
  readonly #listeners: ((value: T) => unknown)[] = [];
  #value: T;

  constructor(value: T) {
    this.#value = value;
  }

  get value(): T {
    return this.#value;
  }

  set value(value: T) {
    this.#value = value;
    for (const listener of this.#listeners) listener(value);
  }

  onChange(listener: (value: T) => unknown): void {
    this.#listeners.push(listener);
  }
}

const keyOf = (name: string): string => `fmtc-demo ${name}`;

/** A cell that outlives a reload. */
function remembered<T>(name: string, initial: T): Cell<T> {
  const key = keyOf(name);
  const cell = new Cell<T>(JSON.parse(localStorage.getItem(key) ?? 'null') ?? initial);
  cell.onChange((value) => localStorage.setItem(key, JSON.stringify(value)));
  return cell;
}

export const library: Cell<Library> = remembered<Library>('library', 'leaflet');
export const camera: Cell<Camera> = remembered<Camera>('camera', {
  center: [8.23, 46.8],
  zoom: innerWidth < 760 ? 6 : 8,
});
export const isOffline: Cell<boolean> = remembered('offline', false);
/** The store that browsing and downloads write to. All stores are read. */
export const storeName: Cell<string> = remembered('store', 'My maps');
// Another tab may rename or delete that store, so all tabs use the same one.
addEventListener('storage', ({ key, newValue }) => {
  if (key === keyOf('store') && newValue !== null) storeName.value = JSON.parse(newValue);
});

export const view: Cell<MapView | undefined> = new Cell<MapView | undefined>(undefined);
export const region: Cell<Region | undefined> = new Cell<Region | undefined>(undefined);
/** What is drawn on the map besides the region: a shape in the making, or gaps. */
export const sketch: Cell<FeatureCollection | undefined> = new Cell<FeatureCollection | undefined>(undefined);
