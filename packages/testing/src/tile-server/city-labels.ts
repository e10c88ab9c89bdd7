import { type Canvas, INKS } from './canvas.ts';
import type { Glyph } from './glyphs.ts';
import { findGlyph } from './glyphs.ts';
import type { View } from './grid.ts';
import { worldX, worldY } from './grid.ts';
import { CITIES } from './places.ts';

/** How far a label can reach from its city, in CSS pixels. */
const REACH = 100;
const GLYPH_SIZE = 24;
const GLYPH_MARGIN = 3;
/** A distance field has this value on the outline, and falls by `FIELD_SLOPE` for each pixel outwards. */
const FIELD_EDGE = 191;
const FIELD_SLOPE = 32;

/** Draws a dot and a name for each city that has room at this zoom. */
export function drawCities(canvas: Canvas, view: View, zoom: number): void {
  const { left, top, right, bottom, width, height, ratio } = view;
  const scale = ((zoom < 7 ? 12 : 13) * ratio) / GLYPH_SIZE;
  const clip = { left: 0, top: 0, right: width, bottom: height };
  for (const { name, longitude, latitude, minzoom } of CITIES) {
    const x = ((worldX(longitude) - left) / (right - left)) * width;
    const y = ((worldY(latitude) - top) / (bottom - top)) * height;
    const isNear = Math.max(-x, -y, x - width, y - height) < REACH * ratio;
    if (zoom < minzoom || !isNear) continue;
    const dot = [x, y] as const;
    canvas.stroke([[dot, dot]], INKS.label, 5 * ratio, 0.9, clip);
    let pen = x + 6 * ratio;
    for (const character of name) {
      const glyph = findGlyph(character.codePointAt(0) ?? 0);
      if (!glyph) continue;
      drawGlyph(canvas, glyph, pen, Math.round(y) - 17 * scale, scale);
      pen += (glyph.advance + 0.5) * scale;
    }
  }
}

function drawGlyph(canvas: Canvas, glyph: Glyph, penX: number, lineTop: number, scale: number): void {
  const columns = glyph.width + 2 * GLYPH_MARGIN;
  const rows = glyph.height + 2 * GLYPH_MARGIN;
  const left = penX + (glyph.left - GLYPH_MARGIN) * scale;
  const top = lineTop - (glyph.top + GLYPH_MARGIN) * scale;
  const at = (u: number, v: number): number => (u < 0 || u >= columns ? 0 : (glyph.bitmap[v * columns + u] ?? 0));
  for (let y = Math.floor(top); y < top + rows * scale; y++) {
    for (let x = Math.floor(left); x < left + columns * scale; x++) {
      const field = interpolate(at, (x + 0.5 - left) / scale - 0.5, (y + 0.5 - top) / scale - 0.5);
      canvas.plot(x, y, INKS.label, 0.6 + ((field - FIELD_EDGE) / FIELD_SLOPE) * scale);
    }
  }
}

function interpolate(at: (u: number, v: number) => number, u: number, v: number): number {
  const column = Math.floor(u);
  const row = Math.floor(v);
  const along = (r: number): number => at(column, r) + (at(column + 1, r) - at(column, r)) * (u - column);
  return along(row) + (along(row + 1) - along(row)) * (v - row);
}
