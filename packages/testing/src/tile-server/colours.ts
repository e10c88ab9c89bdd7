/** The colours that the raster tiles, the style and the sprite share. */
export const COLOURS = {
  sea: '#c5dde8',
  coast: '#86aec2',
  border: '#968aa0',
  graticule: '#c9c5b8',
  label: '#414a56',
} as const;

/** The fills of countries. */
export const TINTS: readonly string[] = ['#f6f1e1', '#e5eed9', '#f5e6dc', '#eae6f0', '#f3efd2', '#f5e6cf'];

export function channels(colour: string): number[] {
  return [...Buffer.from(colour.slice(1), 'hex')];
}

/** The red, green and blue of `over` laid on `under` with an opacity from 0 to 1. */
export function blend(under: string, over: string, opacity: number): number[] {
  const top = channels(over);
  return channels(under).map((value, index) => Math.round(value + ((top[index] ?? 0) - value) * opacity));
}
