import { blend, COLOURS, TINTS } from './colours.ts';
import type { Bounds } from './grid.ts';
import { assemblePng, chunk, headerChunk, pixelChunk } from './png.ts';
import type { Path } from './tile-features.ts';

/** A colour in `levels` opacities, numbered from `first`. Where inks meet, the higher number shows. */
export interface Ink {
  readonly colour: string;
  readonly first: number;
  readonly levels: number;
}

export const INKS: Readonly<Record<'graticule' | 'coast' | 'border' | 'label', Ink>> = {
  graticule: { colour: COLOURS.graticule, first: 1, levels: 6 },
  coast: { colour: COLOURS.coast, first: 7, levels: 8 },
  border: { colour: COLOURS.border, first: 15, levels: 12 },
  label: { colour: COLOURS.label, first: 27, levels: 9 },
};

/** Each fill has this many palette entries: itself, and itself under every level of every ink. */
const SHADES = 36;
const FILLS = [COLOURS.sea, ...TINTS];
let palette: Uint8Array | undefined;

/**
 * An image of flat fills under translucent inks, few enough to fit a PNG palette. It starts as sea.
 * Fills have hard edges: a smooth line is drawn over each of them. Clip rectangles are in whole pixels.
 */
export class Canvas {
  readonly width: number;
  readonly height: number;
  readonly #fills: Uint8Array;
  readonly #inks: Uint8Array;
  #isBlank = true;

  constructor(width: number, height: number) {
    this.width = width;
    this.height = height;
    this.#fills = new Uint8Array(width * height);
    this.#inks = new Uint8Array(width * height);
  }

  get isBlank(): boolean {
    return this.#isBlank;
  }

  isLand(x: number, y: number): boolean {
    return this.#fills[y * this.width + x] !== 0;
  }

  /** Inks one pixel with an opacity that is clamped to 0–1. */
  plot(x: number, y: number, ink: Ink, opacity: number): void {
    const level = Math.min(ink.levels, Math.round(opacity * ink.levels));
    if (!(level > 0) || x < 0 || y < 0 || x >= this.width || y >= this.height) return;
    const offset = y * this.width + x;
    this.#inks[offset] = Math.max(this.#inks[offset] ?? 0, ink.first + level - 1);
    this.#isBlank = false;
  }

  /** Fills closed rings with a country's tint, by the non-zero winding rule. */
  fill(rings: readonly Path[], tint: number, clip: Bounds): void {
    const rows = new Map<number, { x: number; winding: number }[]>();
    forEachSegment(rings, (x0, y0, x1, y1) => {
      const end = Math.min(clip.bottom, Math.round(Math.max(y0, y1)));
      for (let y = Math.max(clip.top, Math.round(Math.min(y0, y1))); y < end; y++) {
        const x = Math.round(x0 + ((y + 0.5 - y0) / (y1 - y0)) * (x1 - x0));
        const crossings = rows.get(y) ?? [];
        crossings.push({ x: Math.min(clip.right, Math.max(clip.left, x)), winding: y1 > y0 ? 1 : -1 });
        rows.set(y, crossings);
      }
    });
    for (const [y, crossings] of rows) {
      let depth = 0;
      let from = 0;
      for (const { x, winding } of crossings.sort((a, b) => a.x - b.x)) {
        if (depth !== 0 && x > from) {
          this.#fills.fill((tint + 1) * SHADES, y * this.width + from, y * this.width + x);
          this.#isBlank = false;
        }
        depth += winding;
        from = x;
      }
    }
  }

  /** Draws anti-aliased lines with round joins. */
  stroke(lines: readonly Path[], ink: Ink, width: number, opacity: number, clip: Bounds): void {
    const reach = width / 2 + 0.5;
    forEachSegment(lines, (x0, y0, x1, y1) => {
      const dx = x1 - x0;
      const dy = y1 - y0;
      const squaredLength = dx * dx + dy * dy || 1;
      const left = Math.max(clip.left, Math.floor(Math.min(x0, x1) - reach));
      const right = Math.min(clip.right, Math.max(x0, x1) + reach);
      const bottom = Math.min(clip.bottom, Math.max(y0, y1) + reach);
      for (let y = Math.max(clip.top, Math.floor(Math.min(y0, y1) - reach)); y < bottom; y++) {
        for (let x = left; x < right; x++) {
          const px = x + 0.5 - x0;
          const py = y + 0.5 - y0;
          const along = Math.min(1, Math.max(0, (px * dx + py * dy) / squaredLength));
          const squared = (px - along * dx) ** 2 + (py - along * dy) ** 2;
          if (squared < reach * reach) this.plot(x, y, ink, opacity * Math.min(1, reach - Math.sqrt(squared)));
        }
      }
    });
  }

  toPng(): Uint8Array {
    const fills = this.#fills;
    const inks = this.#inks;
    const pixels = new Uint8Array(fills.length);
    for (let offset = 0; offset < pixels.length; offset++) pixels[offset] = (fills[offset] ?? 0) + (inks[offset] ?? 0);
    palette ??= chunk('PLTE', Uint8Array.from(FILLS.flatMap(shades)));
    return assemblePng([
      headerChunk(this.width, this.height, 'indexed'),
      palette,
      pixelChunk(pixels, this.width, 'indexed'),
    ]);
  }
}

function shades(fill: string): number[] {
  const inked = Object.values(INKS).flatMap(({ colour, levels }) =>
    Array.from({ length: levels }, (_, level) => blend(fill, colour, (level + 1) / levels)),
  );
  return [blend(fill, fill, 0), ...inked].flat();
}

function forEachSegment(paths: readonly Path[], visit: (x0: number, y0: number, x1: number, y1: number) => void): void {
  for (const path of paths) {
    let from = path[0];
    for (const to of path.slice(1)) {
      if (from) visit(from[0], from[1], to[0], to[1]);
      from = to;
    }
  }
}
