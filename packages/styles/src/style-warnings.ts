import { layersOfUnknownFont } from './font-stacks.ts';
import { hasTiles, type Style } from './style.ts';
import type { GlyphOptions } from './style-resources.ts';
import { styleUrls } from './style-urls.ts';

/** What was made of a style's parts, by their names. */
export interface Choices extends GlyphOptions {
  /** The sources that a layer uses, or that were asked for. */
  wanted: ReadonlySet<string | undefined>;
  leaveOut: readonly string[];
  /** Left to MapLibre by the app's `exempt`. */
  exempted: readonly string[];
}

const MOST_NAMED = 10;
/** The types of source that have no tiles. An app may also add its own. */
const OTHER_TYPES = ['geojson', 'image', 'video', 'canvas'];

function listed(names: readonly unknown[]): string {
  const first = names.slice(0, MOST_NAMED).map((name) => JSON.stringify(name));
  return first.join(', ') + (names.length > MOST_NAMED ? ` and ${names.length - MOST_NAMED} more` : '');
}

/** All that a map with this style may ask for, and that its download does not hold. */
export function warningsFor(style: Style, { wanted, leaveOut, exempted, fontStacks = [] }: Choices): string[] {
  const owners = [...new Set(styleUrls(style).map(({ owner }) => owner))];
  const leftOut = owners.filter((owner) => leaveOut.includes(owner) || exempted.includes(owner));
  const warnings = leftOut.map((owner) => `Left out the style's ${JSON.stringify(owner)}, as asked.`);
  for (const [name, spec] of Object.entries(style.sources)) {
    if (wanted.has(name) && !hasTiles(spec) && !OTHER_TYPES.includes(String(spec.type)) && !leftOut.includes(name))
      warnings.push(
        `Left out the source ${JSON.stringify(name)}, as MapLibre has no type ${JSON.stringify(spec.type)}.`,
      );
    if (!hasTiles(spec) || wanted.has(name) || leftOut.includes(name)) continue;
    warnings.push(
      `Left out the source ${JSON.stringify(name)}, which no layer uses. If the app adds layers for it, list it in includeSources (--include-source).`,
    );
  }
  if (leftOut.includes('glyphs')) return warnings;
  const unknown = style.glyphs && fontStacks.length === 0 ? layersOfUnknownFont(style).map(({ id }) => id) : [];
  if (unknown.length > 0)
    warnings.push(
      `The style does not tell every font of the ${unknown.length > 1 ? 'layers' : 'layer'} ${listed(unknown)}. List those that will be used in fontStacks (--font-stack).`,
    );
  if (!style.glyphs && fontStacks.length > 0)
    warnings.push(
      `Left out the fonts ${listed(fontStacks.map(String))}, as the style has no "glyphs" to fetch them from.`,
    );
  return warnings;
}
