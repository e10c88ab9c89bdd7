import { Canvas, INKS } from './canvas.ts';
import { drawCities } from './city-labels.ts';
import { drawGraticule } from './graticule.ts';
import type { Tile, View } from './grid.ts';
import { MAX_ZOOM, tileBounds } from './grid.ts';
import { withText } from './png.ts';
import type { Path } from './tile-features.ts';
import { EXTENT, tileFeatures } from './tile-features.ts';

/** Draws the Natural Earth map as a PNG. Images of open sea are identical, and no others are. */
export function renderMap(view: View): Uint8Array {
  const { left, top, right, bottom, width, height, ratio } = view;
  const canvas = new Canvas(width, height);
  // The coarser axis decides, which bounds the number of tiles however the view is stretched.
  const worldPixels = Math.min(width / (right - left), height / (bottom - top)) / ratio;
  const z = Math.min(MAX_ZOOM, Math.max(0, Math.round(Math.log2(worldPixels / 256))));
  const side = 2 ** z;
  for (let y = Math.max(0, Math.floor(top * side)); y < Math.min(1, bottom) * side; y++) {
    for (let x = Math.max(0, Math.floor(left * side)); x < Math.min(1, right) * side; x++) {
      drawTile(canvas, view, { z, x, y });
    }
  }
  if (!canvas.isBlank) drawGraticule(canvas, view, z);
  drawCities(canvas, view, z);
  // The graticule repeats now and then, so pixels alone would not keep all inland tiles apart.
  return canvas.isBlank ? canvas.toPng() : withText(canvas.toPng(), 'Title', [left, top, right, bottom].join());
}

function drawTile(canvas: Canvas, view: View, tile: Tile): void {
  const bounds = tileBounds(tile);
  const scaleX = view.width / (view.right - view.left);
  const scaleY = view.height / (view.bottom - view.top);
  const left = (bounds.left - view.left) * scaleX;
  const top = (bounds.top - view.top) * scaleY;
  const width = scaleX / 2 ** tile.z;
  const height = scaleY / 2 ** tile.z;
  const clip = {
    left: Math.max(0, Math.round(left)),
    top: Math.max(0, Math.round(top)),
    right: Math.min(view.width, Math.round(left + width)),
    bottom: Math.min(view.height, Math.round(top + height)),
  };
  const toPixels = (path: Path): Path =>
    path.map(([x, y]) => [left + (x / EXTENT) * width, top + (y / EXTENT) * height]);
  const lineWidth = Math.min(1.5, 0.7 + tile.z / 10) * view.ratio;

  for (const feature of tileFeatures(tile)) {
    if (feature.type === 1) continue;
    const paths = feature.geometry.map(toPixels);
    if (feature.type === 3) {
      canvas.fill(paths, feature.tags.tint, clip);
    } else if (feature.tags.layer === 'coasts') {
      canvas.stroke(paths, INKS.coast, lineWidth, 1, clip);
    } else {
      if (tile.z >= 5) canvas.stroke(paths, INKS.border, lineWidth * 4.5, 1 / 6, clip);
      canvas.stroke(paths, INKS.border, lineWidth, tile.z >= 4 ? 1 : 0.7, clip);
    }
  }
}
