import { shortHash } from '../base/bytes.ts';
import type { Plan } from './plan.ts';

// What tells that a download is of a region that has been saved before, though its map may have changed since.

/** The same for the same tiles and resources under the same name. It is the id of a region that has no versions. */
export function itemsKeyOf({ region, layers, resources }: Plan, name: string | undefined): string {
  const tiles = layers.map(({ source, minZoom, maxZoom }) => [source.id, source.bounds, minZoom, maxZoom]);
  return shortHash(JSON.stringify([name, region, tiles, resources.map(({ url }) => url)]));
}

/** The same for the same request under the same name. It leaves out all that a style or a TileJSON decides. */
export function requestKeyOf(plan: Plan, name: string | undefined): string {
  const recipes = plan.resources.flatMap(({ url, recipe }) => (recipe ? JSON.stringify([url, recipe]) : []));
  const layers = plan.layers.filter(({ isPlanned }) => !isPlanned);
  const resources = plan.resources.filter(({ isPlanned }) => !isPlanned);
  if (recipes.length === 0 && !layers.some(({ document }) => document)) return itemsKeyOf(plan, name);
  const described = layers.flatMap(({ source, document }) => (document ? source.id : []));
  const fixed = itemsKeyOf({ ...plan, layers: layers.filter(({ document }) => !document), resources }, name);
  return shortHash(JSON.stringify([fixed, plan.minZoom, plan.maxZoom, described, recipes.sort()]));
}

function stylesOf({ region, minZoom, maxZoom, resources }: Plan): string | undefined {
  const urls = resources.flatMap(({ type, url }) => (type === 'Style' ? url : []));
  return urls.length > 0 ? JSON.stringify([region, minZoom, maxZoom, urls]) : undefined;
}

/** Gives the test of whether a saved plan was made for the same request as `plan`. */
export function sameRequestAs(plan: Plan): (saved: Plan) => boolean {
  const request = requestKeyOf(plan, undefined);
  const items = itemsKeyOf(plan, undefined);
  const styles = plan.resources.some(({ recipe }) => recipe) ? stylesOf(plan) : undefined;
  return (saved) =>
    requestKeyOf(saved, undefined) === request ||
    itemsKeyOf(saved, undefined) === items ||
    // A style that was saved before there were recipes is known by its address.
    (styles !== undefined && !saved.resources.some(({ recipe }) => recipe) && stylesOf(saved) === styles);
}
