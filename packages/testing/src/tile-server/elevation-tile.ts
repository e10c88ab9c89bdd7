import type { Tile } from './grid.ts';
import { assemblePng, headerChunk, pixelChunk } from './png.ts';

const SIZE = 256;
const MEAN_METRES = 2000;
/** Whole numbers of waves around the world, so that the surface has no step at the antimeridian. */
const HILLS = [
  { waves: 7, metres: 1000 },
  { waves: 97, metres: 600 },
  { waves: 1301, metres: 350 },
];

/** Rolling hills between 50 and 3,950 m, in Terrarium encoding: metres = R × 256 + G + B / 256 − 32768. */
export function elevationTile({ z, x, y }: Tile): Uint8Array {
  const across = profile(z, x);
  const down = profile(z, y);
  const pixels = new Uint8Array(SIZE * SIZE * 3);
  let offset = 0;
  for (const rowMetres of down) {
    for (const columnMetres of across) {
      const value = Math.round((MEAN_METRES + (rowMetres + columnMetres) / 2 + 32768) * 256);
      pixels[offset++] = value >> 16;
      pixels[offset++] = value >> 8;
      pixels[offset++] = value;
    }
  }
  return assemblePng([headerChunk(SIZE, SIZE, 'rgb'), pixelChunk(pixels, SIZE, 'rgb')]);
}

/** The rise at each pixel along one axis of a tile. */
function profile(z: number, index: number): number[] {
  return Array.from({ length: SIZE }, (_, pixel) => {
    const angle = (2 * Math.PI * (index + (pixel + 0.5) / SIZE)) / 2 ** z;
    return HILLS.reduce((sum, { waves, metres }) => sum + metres * Math.sin(waves * angle), 0);
  });
}
