import type { ResourceRequest, TargetDescription } from '@fmtc/core';
import { fontStacksOf } from './font-stacks.ts';
import type { Style, StyleSource } from './style.ts';
import type { GlyphOptions } from './style-resources.ts';

export const PLANNER_NAME = 'style';

/** What was asked for with a style, as a saved region keeps it. */
export interface StyleRecipe extends GlyphOptions {
  /** The map's zooms. */
  minZoom: number;
  maxZoom: number;
  pixelRatio: number;
  leaveOut?: readonly string[] | undefined;
  includeSources?: readonly string[] | undefined;
  missingStatuses?: readonly number[] | undefined;
  /** The deepest zoom that a map showed of a source, where that is beyond what its own zoom implies. */
  deepest?: [name: string, zoom: number][] | undefined;
}

export function usedSources({ terrain, layers }: Style): Set<string | undefined> {
  return new Set([terrain?.source, ...layers.map(({ source }) => source)]);
}

const addressesOf = ({ url, tiles, data }: StyleSource): string =>
  JSON.stringify(url ?? tiles ?? (typeof data === 'string' && data));

/** Whether a source of the style that is shown comes from the published one, and was not added by the app. */
export function isPublished(name: string, shown: Style, published: Style): boolean {
  const own = shown.sources[name];
  const other = published.sources[name];
  return (
    !!own &&
    !!other &&
    addressesOf(own) === addressesOf(other) &&
    usedSources(published).has(name) === usedSources(shown).has(name)
  );
}

/** The recipe that gives, from the published style, what was planned from the one that is shown. */
export function recipeOf(asked: StyleRecipe, shown: Style, published: Style): NonNullable<ResourceRequest['recipe']> {
  const known = fontStacksOf(published);
  const addedStacks = fontStacksOf(shown).filter((stack) => !known.includes(stack));
  const fontStacks = [...(asked.fontStacks ?? []), ...addedStacks.map((stack) => stack.split(','))];
  const removed = Object.keys(published.sources).filter(
    (name) => usedSources(published).has(name) && !isPublished(name, shown, published),
  );
  const leaveOut = [...new Set([...(asked.leaveOut ?? []), ...removed])].sort();
  const orNothing = <T>(list: readonly T[] | undefined): readonly T[] | undefined => (list?.length ? list : undefined);
  const options = {
    ...asked,
    fontStacks: orNothing(fontStacks),
    leaveOut: orNothing(leaveOut),
    includeSources: orNothing(asked.includeSources),
    deepest: orNothing(asked.deepest),
  };
  return { planner: PLANNER_NAME, options: JSON.parse(JSON.stringify(options)) };
}

/** What must have been asked for, to judge by a region that was saved before there were recipes. */
export function guessRecipe({ minZoom, maxZoom, layers, resources }: TargetDescription): StyleRecipe {
  const ranges = resources.flatMap(({ type, url }) =>
    type === 'Glyphs' ? Number(/(\d+)-\d+\D*$/.exec(url)?.[1] ?? 0) : [],
  );
  const isSharp = layers.some(({ source }) => source.urls[0]?.includes('@2x'));
  return {
    minZoom,
    maxZoom,
    pixelRatio: isSharp ? 2 : 1,
    glyphRanges: ranges.length > 0 ? [...new Set(ranges)] : undefined,
    missingStatuses: layers[0]?.source.missingStatuses,
  };
}
