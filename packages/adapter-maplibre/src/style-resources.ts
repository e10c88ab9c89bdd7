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
    const own = stacksIn(font);
    return [...(own.length > 0 ? own : [DEFAULT_FONTS]), ...sectionStacks(field)];
  });
  return [...new Set(stacks)];
}

function fontFiles(faces: unknown): string[] {
  if (typeof faces === 'string') return [faces];
  if (typeof faces !== 'object' || faces === null) return [];
  return 'url' in faces ? fontFiles(faces.url) : Object.values(faces).flatMap(fontFiles);
}

/** Every URL that a style needs apart from its tiles, with MapLibre's name for its type. */
export function resourcesOf(
  style: Style,
  { glyphRanges, fontStacks = [] }: GlyphOptions,
): [url: string, type: string][] {
  const sprites = (Array.isArray(style.sprite) ? style.sprite.map(({ url }) => url) : [style.sprite]).filter(
    (url): url is string => !!url,
  );
  const starts =
    glyphRanges === 'all'
      ? ALL_RANGES
      : (glyphRanges?.map((code) => code - (code % 256)) ?? ALL_RANGES.filter((start) => !isNeverFetched(start)));
  const stacks = style.glyphs ? [...fontStacksOf(style), ...fontStacks.map((stack) => stack.join())] : [];
  const typed = (type: string, urls: string[]): [string, string][] => [...new Set(urls)].map((url) => [url, type]);
  const spriteFiles = (extension: string): string[] =>
    sprites.flatMap((url) => ['', '@2x'].map((ratio) => url.replace(/(\?|$)/, `${ratio}.${extension}$1`)));
  const sources = Object.values(style.sources);
  return [
    ...typed(
      'Source',
      sources.flatMap(({ type, url, data }) =>
        type === 'geojson' ? (typeof data === 'string' ? data : []) : type === 'image' ? [] : (url ?? []),
      ),
    ),
    ...typed(
      'Image',
      sources.flatMap(({ type, url }) => (type === 'image' ? (url ?? []) : [])),
    ),
    ...typed('SpriteJSON', spriteFiles('json')),
    ...typed('SpriteImage', spriteFiles('png')),
    ...typed(
      'Glyphs',
      stacks.flatMap((stack) =>
        starts.map(
          (start) =>
            style.glyphs?.replace('{fontstack}', () => stack).replace('{range}', `${start}-${start + 255}`) ?? '',
        ),
      ),
    ),
    ...typed('Unknown', fontFiles(style['font-faces'])),
  ];
}
