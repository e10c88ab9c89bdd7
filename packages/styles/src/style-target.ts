import {
  type Area,
  type DownloadTarget,
  FmtcError,
  type Planner,
  type ResourceRequest,
  type Snapshot,
  type SourceZooms,
  type TileSource,
} from '@fmtc/core';
import { givenDocument, joinTargets, needingPlanner } from '@fmtc/core/internal';
import { isPmtiles } from './pmtiles-url.ts';
import { guessRecipe, isPublished, PLANNER_NAME, recipeOf, type StyleRecipe, usedSources } from './recipe.ts';
import { SnapshotReader } from './snapshots.ts';
import { assertWebMercator, mixesZooms, zoomsFor } from './source-zooms.ts';
import { storedNames } from './stored-names.ts';
import { hasTiles, isStyle, pageUrl, parseJson, requireStyle, type Style, type StyleSource } from './style.ts';
import { type GlyphOptions, resourcesOf } from './style-resources.ts';
import { type Access, findAddress, readJson, readSource, requestFor, type StyleAccess } from './style-source.ts';
import { warningsFor } from './style-warnings.ts';

/** `minZoom` and `maxZoom` are the map's zooms, and may have fractions. Each source gets the zooms that it needs there. */
export interface StyleTargetOptions extends Area, StyleAccess, GlyphOptions {
  /** A URL, or the style itself. A list, such as a day and a night style, makes one region. */
  style: string | Style | readonly (string | Style)[];
  /** For one style that is given itself: a name to save it under, so that it is served and packed with its tiles. Default: it is not saved. */
  saveAs?: string | undefined;
  /** The names of sources to do without, or `sprite` or `glyphs`. Any other that cannot be saved is refused. Default: none. */
  leaveOut?: readonly string[] | undefined;
  /** The names of sources to save though no layer uses them, as when the app adds its layers later. Default: none. */
  includeSources?: readonly string[] | undefined;
}

/** What only a map can tell. */
export interface ViewFacts extends Access {
  /** The documents that the map has loaded, by their URLs. */
  snapshots?: ReadonlyMap<string, Snapshot> | undefined;
  exempt?: ((url: string, type: string) => boolean) | undefined;
  /** Told of each source. Gives the deepest zoom that the map reads of it now. */
  deepestZoomOf?(name: string, spec: StyleSource, source: TileSource): number;
}

function cannotSave(owner: string, reason: string): FmtcError {
  const remedy = `To do without it, list it in leaveOut (--leave-out ${owner}).`;
  return new FmtcError('INVALID_SOURCE', `The style's "${owner}" cannot be saved: ${reason}. ${remedy}`);
}

function foreignProtocol(owner: string, url: string): FmtcError {
  const remedy = isPmtiles(url)
    ? 'needs openRoot({ readers: [pmtilesReader()] }), from @fmtc/formats'
    : 'is not HTTP, and no transformRequest makes it so';
  return cannotSave(owner, `its protocol ${url.split(':')[0]}:// ${remedy}`);
}

/** All that a style needs over an area, for `download`, `estimate` or `audit`. It needs no map and no DOM. */
export function styleTarget(options: StyleTargetOptions): Promise<DownloadTarget> {
  return targetOf(options);
}

/** For `openRoot({ planners })`: lets a program that saves no styles itself refresh a region to a style that has changed. */
export function stylePlanner(): Planner {
  return {
    name: PLANNER_NAME,
    plan({ document, options, saved, reader }) {
      const guessed = document.recipe ? undefined : guessRecipe(saved);
      const { deepest = [], ...recipe } = { ...guessed, ...(options as StyleRecipe) };
      const { url: style, transformRequest, headers, secretParams, userAgent } = document;
      const access = { provider: reader, transformRequest, headers, secretParams, userAgent };
      const deepestZoomOf = (name: string): number => new Map(deepest).get(name) ?? 0;
      // The recipe stays as it was asked for, whatever this version makes of it.
      return planStyles({ ...recipe, ...access, region: saved.region, style, deepestZoomOf }).then((target) => ({
        ...target,
        resources: target.resources?.map((each) =>
          each.recipe && document.recipe ? { ...each, recipe: document.recipe } : each,
        ),
      }));
    },
  };
}

type PlanOptions = Omit<StyleTargetOptions, 'provider'> & ViewFacts;

type PlannedStyle = DownloadTarget & { sourceNames: string[] };

/** Whatever can save a style can refresh it too. */
export const targetOf: (options: PlanOptions) => Promise<DownloadTarget> = /* @__PURE__ */ needingPlanner(
  /* @__PURE__ */ stylePlanner(),
  planStyles,
);

async function planStyles(options: PlanOptions): Promise<DownloadTarget> {
  const styles = [options.style].flat();
  if (styles.length === 0) throw new FmtcError('INVALID_ARGUMENT', 'The list of styles is empty.');
  const reader = new SnapshotReader(options.provider, options.snapshots);
  const targets: PlannedStyle[] = [];
  for (const style of styles) targets.push(await planStyle(style, options, reader));
  const area = { region: options.region, minZoom: Math.floor(options.minZoom), maxZoom: Math.ceil(options.maxZoom) };
  const unknown = options.includeSources?.filter(
    (name) => !targets.some(({ sourceNames }) => sourceNames.includes(name)),
  );
  const warnings = unknown?.map((name) => `The style has no source ${JSON.stringify(name)} to include.`);
  return { ...joinTargets(area, [...targets, { ...area, warnings }]), planners: [stylePlanner()] };
}

async function planStyle(given: string | Style, options: PlanOptions, reader: SnapshotReader): Promise<PlannedStyle> {
  const { leaveOut = [], includeSources = [], exempt, region, minZoom, maxZoom } = options;
  const styleUrl = typeof given === 'string' ? requestFor(given, 'Style', options).url : options.styleUrl;
  const access = { ...options, styleUrl, provider: reader };
  const shown = requireStyle(
    typeof given === 'string' ? await readJson(requestFor(given, 'Style', access), reader) : given,
  );
  const page = pageUrl();
  if (styleUrl && page && !options.documents) access.storedName = storedNames(shown, styleUrl, page);
  const used = new Set([...usedSources(shown), ...includeSources]);
  const area = mixesZooms(shown) ? { ...options, minZoom: 0 } : options;
  const root =
    styleUrl === undefined || exempt?.(styleUrl, 'Style')
      ? undefined
      : await reader.withSnapshot(requestFor(styleUrl, 'Style', access));
  // An app may have added to the style at that address. Only what that names is planned again by a refresh.
  const published = root?.snapshot && (typeof given === 'string' ? shown : parseJson(root.snapshot.data));
  const isOfRoot = (name: string): boolean => isStyle(published) && isPublished(name, shown, published);
  const exempted: string[] = [];

  /** Nothing for what the app does without, or has in the page already. */
  const addressOf = async (
    url: string,
    type: string,
    owner: string,
    isOptional = false,
  ): Promise<string | undefined> => {
    if (leaveOut.includes(owner) || /^(data|blob):/i.test(url)) return undefined;
    if (exempt?.(url, type)) return void exempted.push(owner);
    const address = await findAddress(url, type, access);
    if (address === undefined && !isOptional) throw foreignProtocol(owner, url);
    return address;
  };

  const sources: SourceZooms[] = [];
  const deepest: [string, number][] = [];
  for (const [name, spec] of Object.entries(shown.sources)) {
    if (!used.has(name) || leaveOut.includes(name)) continue;
    if (spec.type === 'video') throw cannotSave(name, 'a video is not played from the cache');
    if (
      !hasTiles(spec) ||
      (await addressOf(spec.url ?? spec.tiles?.[0] ?? '', spec.url ? 'Source' : 'Tile', name)) === undefined
    )
      continue;
    const source = await readSource(spec, access).catch((error) => {
      throw error.code === 'INVALID_SOURCE' ? cannotSave(name, error.message.replace(/\.$/, '')) : error;
    });
    // A TileJSON may itself name another protocol.
    const [template = ''] = [source.toOptions().url].flat();
    if ((await addressOf(String(template), 'Tile', name)) === undefined) continue;
    assertWebMercator(shown);
    const zooms = zoomsFor(spec, source, area);
    const shownZoom = options.deepestZoomOf?.(name, spec, source) ?? 0;
    if (shownZoom > zooms.maxZoom) deepest.push([name, shownZoom]);
    sources.push({
      ...zooms,
      maxZoom: Math.max(zooms.maxZoom, shownZoom),
      isSparse: true,
      ...(isOfRoot(name) && { isPlanned: true }),
    });
  }

  const named = new Set(isStyle(published) ? resourcesOf(published, { glyphRanges: [] }).map(({ url }) => url) : []);
  const hasOwnGlyphs = isStyle(published) && published.glyphs === shown.glyphs;
  const resources: ResourceRequest[] = [];
  for (const { url, type, owner, font, ...resource } of resourcesOf(shown, options)) {
    const isOptional = resource.isOptional || ((type === 'Source' || type === 'Image') && !used.has(owner));
    const address = await addressOf(url, type, owner, isOptional);
    if (address === undefined) continue;
    const isPlanned = font ? hasOwnGlyphs : named.has(url) && (type !== 'Source' || isOfRoot(owner));
    resources.push(
      await reader.withSnapshot({
        ...requestFor(address, type, access),
        ...(isOptional && { isOptional }),
        ...(isPlanned && { isPlanned }),
      }),
    );
  }

  if (root && isStyle(published)) {
    const { glyphRanges, fontStacks, missingStatuses, pixelRatio = globalThis.devicePixelRatio ?? 1 } = options;
    const asked = {
      minZoom,
      maxZoom,
      pixelRatio,
      glyphRanges,
      fontStacks,
      missingStatuses,
      deepest,
      includeSources,
      leaveOut: [...leaveOut, ...exempted],
    };
    resources.unshift({ ...root, isPlanned: true, recipe: recipeOf(asked, shown, published) });
  } else if (root) {
    resources.unshift(root);
  } else if (options.saveAs !== undefined) {
    resources.unshift(givenDocument(options.saveAs, shown, { type: 'Style', secretParams: options.secretParams }));
  }
  const warnings = warningsFor(shown, { ...options, wanted: used, leaveOut, exempted });
  return { region, minZoom, maxZoom, sources, resources, warnings, sourceNames: Object.keys(shown.sources) };
}
