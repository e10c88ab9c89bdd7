import { blend, COLOURS } from './colours.ts';
import { assemblePng, headerChunk, pixelChunk } from './png.ts';

export const CITY_ICON = 'city';
/** In CSS pixels. */
const SIZE = 12;

export function spriteIndex(ratio: number): object {
  return { [CITY_ICON]: { x: 0, y: 0, width: SIZE * ratio, height: SIZE * ratio, pixelRatio: ratio } };
}

/** The sprite's one icon: a dark dot in a white ring. */
export function spriteImage(ratio: number): Uint8Array {
  const size = SIZE * ratio;
  const pixels = new Uint8Array(size * size * 4);
  for (let y = 0; y < size; y++) {
    for (let x = 0; x < size; x++) {
      const distance = Math.hypot(x + 0.5 - size / 2, y + 0.5 - size / 2);
      const disc = (radius: number): number => Math.min(1, Math.max(0, radius * ratio + 0.5 - distance));
      pixels.set([...blend('#ffffff', COLOURS.label, disc(3)), Math.round(255 * disc(5))], (y * size + x) * 4);
    }
  }
  return assemblePng([headerChunk(size, size, 'rgba'), pixelChunk(pixels, size, 'rgba')]);
}
