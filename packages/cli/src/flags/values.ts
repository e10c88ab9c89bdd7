import { InvalidArgumentError } from 'commander';

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

function expected(what: string): never {
  throw new InvalidArgumentError(`Expected ${what}.`);
}

function withUnit(units: Record<string, number>, what: string): (text: string) => number {
  return (text) => {
    const [, digits = '', unit = ''] = /^\s*([\d.]+)\s*([a-z]*)\s*$/i.exec(text) ?? [];
    const scale = new Map(Object.entries(units)).get(unit.toLowerCase());
    return NUMBER.test(digits) && scale ? Number(digits) * scale : expected(what);
  };
}

type Parser<T> = (text: string) => T;

/** To metres. */
export const distance: Parser<number> = withUnit(
  { '': 1, m: 1, km: 1000, mi: 1609.344 },
  'a distance such as 500m, 2km or 1mi',
);
/** To milliseconds. */
export const duration: Parser<number> = withUnit(
  { '': 1, ms: 1, s: 1000, min: 60_000, h: 3_600_000, d: 86_400_000 },
  'a duration such as 500ms, 30s, 10min, 12h or 30d',
);
export const size: Parser<number> = withUnit(
  { '': 1, b: 1, kb: 1e3, mb: 1e6, gb: 1e9, tb: 1e12, kib: 2 ** 10, mib: 2 ** 20, gib: 2 ** 30 },
  'a size such as 500MB or 2GB',
);

export function integer(min: number, max: number = Number.MAX_SAFE_INTEGER): Parser<number> {
  const what = `a whole number from ${min}${max < Number.MAX_SAFE_INTEGER ? ` to ${max}` : ''}`;
  return (text) => (/^-?\d+$/.test(text) && Number(text) >= min && Number(text) <= max ? Number(text) : expected(what));
}

export function positive(text: string): number {
  return NUMBER.test(text) && Number(text) > 0 ? Number(text) : expected('a number above 0');
}

/** For a limit, which `none` removes. */
export function orNone(parse: Parser<number>): Parser<number> {
  return (text) => (text === 'none' ? Infinity : parse(text));
}

export function bbox(text: string): number[] {
  const parts = text.split(',').map((part) => part.trim());
  return parts.length === 4 && parts.every((part) => NUMBER.test(part))
    ? parts.map(Number)
    : expected('WEST,SOUTH,EAST,NORTH in degrees');
}

export function circle(text: string): { center: number[]; radius: number } {
  const [lng = '', lat = '', radius, ...rest] = text.split(',').map((part) => part.trim());
  if (!NUMBER.test(lng) || !NUMBER.test(lat) || radius === undefined || rest.length > 0)
    expected('LNG,LAT,RADIUS, such as 7.75,46.02,5km');
  return { center: [Number(lng), Number(lat)], radius: distance(radius) };
}

export function zooms(text: string): { minZoom: number; maxZoom: number } {
  const [, min, max = min] = /^(\d+)(?:-(\d+))?$/.exec(text.trim()) ?? [];
  if (min === undefined || Number(min) > Number(max) || Number(max) > 30)
    expected('MIN-MAX or one zoom, from 0 to 24 (30 on another grid), the lower first');
  return { minZoom: Number(min), maxZoom: Number(max) };
}

export function shard(text: string): { index: number; count: number } {
  const [, index, count] = /^(\d+)\/(\d+)$/.exec(text) ?? [];
  return Number(index) < Number(count)
    ? { index: Number(index), count: Number(count) }
    : expected('I/N, with I from 0 to N-1');
}

export function fontStack(text: string): string[] {
  const fonts = text.split(',').map((font) => font.trim());
  return fonts.includes('') ? expected('the names of fonts, with commas between them') : fonts;
}

const LAST_CODE_POINT = 0x10ffff;

/** To the first code point of each block of 256 that the ranges touch. */
export function glyphRanges(text: string): 'all' | number[] {
  if (text === 'all') return text;
  return text.split(',').flatMap((range) => {
    const isHex = /^\s*u\+/i.test(range);
    const pattern = isHex ? /^u\+([\da-f]+)(?:-(?:u\+)?([\da-f]+))?$/i : /^(\d+)(?:-(\d+))?$/;
    const [, from = '', to = from] = pattern.exec(range.trim()) ?? [];
    const first = Number.parseInt(from, isHex ? 16 : 10);
    const last = Number.parseInt(to, isHex ? 16 : 10);
    if (!(first <= last && last <= LAST_CODE_POINT))
      expected('all, or ranges of code points such as 19968-40959,U+AC00-D7FF');
    const start = first - (first % 256);
    return Array.from({ length: Math.floor((last - start) / 256) + 1 }, (_, block) => start + block * 256);
  });
}

/** For a flag that may be given several times. */
export function each<T>(parse: Parser<T>): (text: string, earlier: T[] | undefined) => T[] {
  return (text, earlier = []) => [...earlier, parse(text)];
}
