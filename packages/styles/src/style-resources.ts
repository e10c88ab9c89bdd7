import { fontStacksOf, hasWholeFontFile } from './font-stacks.ts';
import type { Style } from './style.ts';
import { type StyleUrl, styleUrls } from './style-urls.ts';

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

/** A file that a style needs. */
export interface StyleResource extends StyleUrl {
  /** MapLibre's name for its type. */
  type: string;
  /** Of a glyph range. */
  font?: { stack: string; range: string };
  /** True if a map can do without it. */
  isOptional?: boolean;
}

export function defaultGlyphRanges(): number[] {
  return ALL_RANGES.filter((start) => !isNeverFetched(start));
}

export function glyphUrl(template: string, { stack, range }: { stack: string; range: string }): string {
  return template.replace('{fontstack}', () => stack).replace('{range}', range);
}

function glyphFiles(template: StyleUrl, style: Style, { glyphRanges, fontStacks = [] }: GlyphOptions): StyleResource[] {
  const starts =
    glyphRanges === 'all' ? ALL_RANGES : (glyphRanges?.map((code) => code - (code % 256)) ?? defaultGlyphRanges());
  return [...fontStacksOf(style), ...fontStacks.map((stack) => stack.join())].flatMap((stack) => {
    const isOptional = hasWholeFontFile(stack, style);
    return starts.map((start) => {
      const font = { stack, range: `${start}-${start + 255}` };
      return { ...template, url: glyphUrl(template.url, font), type: 'Glyphs', font, isOptional };
    });
  });
}

/** Every file that a style needs apart from its tiles, each once. Their order is part of a saved region's version. */
export function resourcesOf(style: Style, options: GlyphOptions): StyleResource[] {
  const urls = styleUrls(style);
  const ofKinds = (...kinds: StyleUrl['kind'][]): StyleUrl[] => urls.filter(({ kind }) => kinds.includes(kind));
  const spriteFiles = (type: string, extension: string): StyleResource[] =>
    ofKinds('sprite').flatMap((sprite) =>
      ['', '@2x'].map((ratio) => ({ ...sprite, type, url: sprite.url.replace(/(\?|$)/, `${ratio}.${extension}$1`) })),
    );
  const all = [
    ...ofKinds('tileJson', 'geojson', 'image').map((each) => ({
      ...each,
      type: each.kind === 'image' ? 'Image' : 'Source',
    })),
    ...spriteFiles('SpriteJSON', 'json'),
    ...spriteFiles('SpriteImage', 'png'),
    ...ofKinds('glyphs').flatMap((template) => glyphFiles(template, style, options)),
    ...ofKinds('fontFile').map((each) => ({ ...each, type: 'Glyphs' })),
  ];
  return [...new Map(all.map((each) => [`${each.owner} ${each.url}`, each])).values()];
}
