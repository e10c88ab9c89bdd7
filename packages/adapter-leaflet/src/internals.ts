import type { Bounds, Coords, Map as LeafletMap, TileLayer, TileLayerOptions } from 'leaflet';

/** A tile layer with the undocumented members that are used here. Leaflet 1.9 and 2 have the same ones. */
export interface LayerInternals extends Pick<TileLayer, 'getTileSize' | 'getTileUrl' | 'on' | 'fire'> {
  options: TileLayerOptions & Record<string, unknown>;
  createTile(coords: Coords, done: (error: unknown, tile: HTMLElement) => void): HTMLElement;
  _url: unknown;
  _map?: LeafletMap | null;
  _loading?: boolean;
  _tiles: Record<string, { current: boolean; loaded?: number }>;
  _clampZoom(zoom: number): number;
  _noTilesToLoad(): boolean;
  _pxBoundsToTileRange(bounds: Bounds): Bounds;
  _removeTile(key: string): void;
  _update(center?: unknown): void;
}
