import type { Style } from './style.ts';

/** What MapLibre asks for where a layer names no font. */
const DEFAULT_FONTS = 'Open Sans Regular,Arial Unicode MS Regular';
const ALL_RANGES = Array.from({ length: 256 }, (_, block) => block * 256);

/** Blocks that are all CJK ideographs or Hangul, which MapLibre draws with local fonts, or that hold no characters. */
function isNeverFetched(start: number): boolean {
  return (
    (start >= 0x3400 && start < 0x4d00) ||
    (start >= 0x4e00 && start < 0x9f00) ||
    (start >= 0xac00 && start < 0xd700) ||
    (start >= 0xd800 && start < 0xe000)
  );
}

export interface GlyphOptions {
  /**
   * The first code point of each block of 256 glyphs to keep, or `all`. Default: every block but those of Chinese,
   * Japanese and Korean characters that MapLibre draws locally.
   */
  glyphRanges?: 'all' | readonly number[] | undefined;
  /** Font stacks that cannot be read off the style, as when they come from the tiles' data. Default: none. */
  fontStacks?: readonly (readonly string[])[] | undefined;
}

const isNames = (value: unknown): value is string[] =>
  Array.isArray(value) && value.length > 0 && value.every((each) => typeof each === 'string');
const OPERATORS = ['get', 'var', 'global-state', 'feature-state', 'zoom', 'geometry-type'];

/** The stacks that a `text-font` can give: written out, in an expression's literals, or in a function's stops. */
function stacksIn(font: unknown): string[] {
  if (isNames(font)) return OPERATORS.includes(font[0] ?? '') ? [] : [font.join()];
  const literals = (node: unknown): string[] => {
    if (!Array.isArray(node)) return [];
    return node[0] === 'literal' ? stacksIn(isNames(node[1]) ? node[1] : undefined) : node.flatMap(literals);
  };
  if (Array.isArray(font)) return literals(font);
  const { stops = [], default: fallback } = (font ?? {}) as { stops?: unknown[][]; default?: unknown };
  return [...stops.map((stop) => stop[1]), ...(fallback ? [fallback] : [])].flatMap(stacksIn);
}

/** The stacks of the sections of a `format` expression. */
function sectionStacks(node: unknown): string[] {
  if (typeof node !== 'object' || node === null) return [];
  return 'text-font' in node ? stacksIn(node['text-font']) : Object.values(node).flatMap(sectionStacks);
}

export function fontStacksOf({ layers }: Style): string[] {
  const stacks = layers.flatMap(({ layout = {} }) => {
    const { 'text-field': field, 'text-font': font } = layout as Record<string, unknown>;
    if (!field) return [];
    return [...(font === undefined ? [DEFAULT_FONTS] : stacksIn(font)), ...sectionStacks(field)];
  });
  return [...new Set(stacks)];
}

export function fontFiles(faces: unknown): string[] {
  if (typeof faces === 'string') return [faces];
  if (typeof faces !== 'object' || faces === null) return [];
  return 'url' in faces ? fontFiles(faces.url) : Object.values(faces).flatMap(fontFiles);
}

export function spritesOf({ sprite }: Style): string[] {
  return (Array.isArray(sprite) ? sprite.map(({ url }) => url) : [sprite]).filter((url): url is string => !!url);
}

/** `owner` is the name of its source, or of the style's field. */
export type StyleResource = [url: string, type: string, owner: string];

/** Every URL that a style needs apart from its tiles, with MapLibre's name for its type. */
export function resourcesOf(style: Style, { glyphRanges, fontStacks = [] }: GlyphOptions): StyleResource[] {
  const starts =
    glyphRanges === 'all'
      ? ALL_RANGES
      : (glyphRanges?.map((code) => code - (code % 256)) ?? ALL_RANGES.filter((start) => !isNeverFetched(start)));
  const stacks = style.glyphs ? [...fontStacksOf(style), ...fontStacks.map((stack) => stack.join())] : [];
  const typed = (type: string, owner: string, urls: string[]): StyleResource[] =>
    [...new Set(urls)].map((url) => [url, type, owner]);
  const spriteFiles = (extension: string): string[] =>
    spritesOf(style).flatMap((url) => ['', '@2x'].map((ratio) => url.replace(/(\?|$)/, `${ratio}.${extension}$1`)));
  return [
    ...Object.entries(style.sources).flatMap(([name, { type, url, data }]) => {
      const own = type === 'geojson' ? data : url;
      return typed(type === 'image' ? 'Image' : 'Source', name, typeof own === 'string' ? [own] : []);
    }),
    ...typed('SpriteJSON', 'sprite', spriteFiles('json')),
    ...typed('SpriteImage', 'sprite', spriteFiles('png')),
    ...typed(
      'Glyphs',
      'glyphs',
      stacks.flatMap((stack) =>
        starts.map(
          (start) =>
            style.glyphs?.replace('{fontstack}', () => stack).replace('{range}', `${start}-${start + 255}`) ?? '',
        ),
      ),
    ),
    ...typed('Unknown', 'font-faces', fontFiles(style['font-faces'])),
  ];
}
