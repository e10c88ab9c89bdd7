import { Formatted, isObject, type Scope, UNKNOWN, valuesOf } from './expression-values.ts';
import type { Style } from './style.ts';

/** What MapLibre asks for where a layer names no font. */
const DEFAULT_FONTS = ['Open Sans Regular', 'Arial Unicode MS Regular'];
/** The operators that can give a list from texts alone, and so look like a list of fonts. */
const LOOKS_LIKE_FONTS = ['get', 'var', 'global-state', 'feature-state', 'split'];

type Layer = Style['layers'][number];

const isNames = (value: unknown): value is string[] =>
  Array.isArray(value) && value.length > 0 && value.every((each) => typeof each === 'string');

/** What a layer's `text-font` may come to: written out, as an expression, or as a function with stops. */
function layerFonts(font: unknown, scope: Scope): unknown[] {
  if (font === undefined || font === null) return [DEFAULT_FONTS];
  if (isNames(font) && !LOOKS_LIKE_FONTS.includes(font[0] ?? '')) return [font];
  if (!isObject(font)) return valuesOf(font, scope);
  const outputs = Array.isArray(font.stops) ? font.stops.map((stop) => stop?.[1]) : [UNKNOWN];
  return [...outputs, font.default];
}

function fontsOf({ layout }: Layer, { state = {} }: Style): unknown[] {
  const { 'text-field': field, 'text-font': font } = (layout ?? {}) as Record<string, unknown>;
  if (!field) return [];
  const scope = { state: state ?? {}, variables: new Map(), depth: 0 };
  const sections = valuesOf(field, scope).flatMap((value) => {
    if (value instanceof Formatted) return value.fonts;
    return value === '' ? [] : [undefined];
  });
  // A server need not have the default font.
  return font !== undefined || sections.includes(undefined) ? [...layerFonts(font, scope), ...sections] : sections;
}

/** The stacks that a style's labels may be drawn in, as MapLibre names them: joined by commas. */
export function fontStacksOf(style: Style): string[] {
  const stacks = style.layers.flatMap((layer) => fontsOf(layer, style)).filter(isNames);
  return [...new Set(stacks.map((stack) => stack.join()))];
}

/** The layers that may ask for a font which the style does not tell. */
export function layersOfUnknownFont(style: Style): Layer[] {
  return style.layers.filter((layer) => fontsOf(layer, style).includes(UNKNOWN));
}

/** Whether a font file draws every character of a stack, so that its server need have no glyphs of it. */
export function hasWholeFontFile(stack: string, { 'font-faces': faces }: Style): boolean {
  const declared = isObject(faces) ? stack.split(',').flatMap((font) => faces[font.trim()] ?? []) : [];
  return declared.some((face) => typeof face === 'string' || (isObject(face) && !face['unicode-range']));
}
