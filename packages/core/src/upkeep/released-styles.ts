import { resourceKey } from '../backend/keys.ts';
import type { Storage } from '../backend/storage.ts';
import { decodeTile } from '../http/decode.ts';
import type { PlanLayer } from '../plan/plan.ts';
import type { RegionRecord } from '../records/region-records.ts';
import { namesRecord } from '../source/former-ids.ts';
import { addressKeyOf, keyOfResource } from '../source/resource.ts';
import type { ResourceInfo } from '../source/resource-types.ts';
import { absoluteUrl } from '../source/template.ts';
import { documentIdOf, tileJsonSource } from '../source/tile-json.ts';

// Formats 1 and 2 kept one copy of a style, which browsing or another download could write over. To tell whether such a
// region is still whole, that copy has to be read. This is all that core knows of styles, and only for those regions.

interface StyleNames {
  sources?: Record<string, { type?: string; url?: string; tiles?: string[]; data?: unknown }>;
  layers?: { source?: string; layout?: Record<string, unknown> }[];
  terrain?: { source?: string };
  sprite?: string | { url: string }[];
  glyphs?: string;
}

/** Something that a style names. */
interface Named {
  /** The name of its source, or `sprite` or `glyphs`. */
  owner: string;
  hasTiles: boolean;
  /** The ids that its source may have. */
  sourceIds: string[];
  /** How the keys of its resources start. */
  keyStart: string | undefined;
}

/** What a saved style makes of a region's plan. */
export interface StyleFit {
  /** The things that the style names and the plan lacks. 0 if the style is the one that was downloaded. */
  lacking: number;
  lacksTiles: boolean;
  /** Whether the style is known to be the one that was downloaded. */
  isOriginal: boolean;
  /** The owners of what such a style names and the plan lacks, which was left out on purpose. */
  leftOut: string[];
  names(part: PlanLayer | ResourceInfo): boolean;
}

const DEFAULT_FONTS = ['Open Sans Regular', 'Arial Unicode MS Regular'];

export function isReleasedStyle({ type, version }: ResourceInfo): boolean {
  return type === 'Style' && version === undefined;
}

const hasTiles = (named: Named): boolean => named.hasTiles;

function isOf({ sourceIds, keyStart }: Named, part: PlanLayer | ResourceInfo): boolean {
  if (!('source' in part)) return keyStart !== undefined && addressKeyOf(part).startsWith(keyStart);
  const { source } = part;
  return (
    sourceIds.some((id) => source.id.startsWith(id) || namesRecord(id, source)) ||
    (keyStart !== undefined && resourceKey(source.urls[0] ?? '').startsWith(keyStart))
  );
}

function stacksIn(font: unknown): string[] {
  if (typeof font !== 'object' || font === null) return [];
  const parts = Object.values(font);
  const isStack =
    Array.isArray(font) && parts.every((part) => typeof part === 'string' && !/^[a-z-]+$|^[!=<>]+$/.test(part));
  return isStack && parts.length > 0 ? [parts.join()] : parts.flatMap(stacksIn);
}

async function namedBy(style: StyleNames, { url, storeAs = url, secretParams }: ResourceInfo): Promise<Named[]> {
  const { sources = {}, layers = [], sprite = [], glyphs } = style;
  const resolved = (written: string): string => absoluteUrl(written.replace(/^pmtiles:\/\//, ''), storeAs);
  const file = (owner: string, written: string): Named => ({
    owner,
    hasTiles: false,
    sourceIds: [],
    keyStart: addressKeyOf({ url: resolved(written.replace(/\?.*/, '')), secretParams }),
  });
  const used = new Set([style.terrain?.source, ...layers.map(({ source }) => source)]);
  const named: Named[] = [];
  for (const [name, { type, url: address, data, tiles, ...fields }] of Object.entries(sources)) {
    if (!used.has(name)) continue;
    const own = type === 'geojson' ? data : address;
    if (tiles && !tiles[0]?.startsWith('pmtiles:')) {
      const idAt = async (pixelRatio: number): Promise<string> =>
        (await tileJsonSource({ tileJson: { ...fields, tiles: tiles.map(resolved) }, secretParams, pixelRatio })).id;
      named.push({ owner: name, hasTiles: true, sourceIds: [await idAt(1), await idAt(2)], keyStart: undefined });
    } else if (tiles?.[0]) {
      named.push({ ...file(name, tiles[0].replace(/\/\{z\}.*/, '')), hasTiles: true });
    } else if (typeof own === 'string' && !own.startsWith('data:')) {
      named.push({
        ...file(name, own),
        sourceIds: [documentIdOf(resolved(own), secretParams)],
        hasTiles: type !== 'geojson' && type !== 'image',
      });
    }
  }
  const stacks = layers.flatMap(({ layout = {} }) =>
    layout['text-field'] ? stacksIn(layout['text-font'] ?? DEFAULT_FONTS) : [],
  );
  const fonts = glyphs
    ? [...new Set(stacks)].map((stack) => glyphs.replace('{fontstack}', stack).replace(/\{range\}.*/, ''))
    : [];
  const sprites = typeof sprite === 'string' ? [sprite].filter(Boolean) : sprite.map((each) => each.url);
  return [...named, ...fonts.map((each) => file('glyphs', each)), ...sprites.map((each) => file('sprite', each))];
}

/** Gives the function that fits a region to its released styles. It reads each style once. */
export function styleFitter(
  storage: Storage,
  store: string,
): (region: Pick<RegionRecord, 'plan' | 'createdAt'>) => Promise<StyleFit> {
  const read = async (style: ResourceInfo): Promise<{ changedBy: number; named: Named[] | undefined }> => {
    const [entry] = await storage.read(store, [keyOfResource(style)]);
    // One that is gone counts as a gap already.
    if (!entry?.data) return { changedBy: 0, named: [] };
    const parsing = decodeTile(entry.data).then((bytes) => namedBy(JSON.parse(new TextDecoder().decode(bytes)), style));
    // A revalidation moved `fetchedAt` too, so only the server's date can show that nothing has changed.
    const changedBy = Math.min(entry.fetchedAt, Date.parse(entry.lastModified ?? '') || entry.fetchedAt);
    return { changedBy, named: await parsing.catch(() => undefined) };
  };
  const reads = new Map<string, ReturnType<typeof read>>();

  return async ({ plan, createdAt }) => {
    const all: Named[] = [];
    const lacking: Named[] = [];
    const leftOut: string[] = [];
    const isHeld = (named: Named): boolean =>
      (named.hasTiles ? plan.layers : plan.resources).some((part) => isOf(named, part));
    let isOriginal = true;
    let unreadable = 0;
    for (const style of plan.resources.filter(isReleasedStyle)) {
      const reading = reads.get(style.url) ?? read(style);
      reads.set(style.url, reading);
      const { changedBy, named } = await reading;
      const absent = named?.filter((each) => !isHeld(each)) ?? [];
      const held = named?.filter((each) => !absent.includes(each)) ?? [];
      const hasOtherTiles = plan.layers.length > 0 && absent.some(hasTiles) && !held.some(hasTiles);
      if (changedBy > createdAt || hasOtherTiles) {
        isOriginal = false;
        lacking.push(...absent);
        if (!named) unreadable++;
      } else {
        leftOut.push(...absent.map(({ owner }) => owner).filter((owner) => !held.some((each) => each.owner === owner)));
      }
      all.push(...held);
    }
    return {
      lacking: lacking.length + unreadable,
      lacksTiles: lacking.some(hasTiles) || unreadable > 0,
      isOriginal,
      leftOut,
      names: (part) => all.some((each) => isOf(each, part)),
    };
  };
}
