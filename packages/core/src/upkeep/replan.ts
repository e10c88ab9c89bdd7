import { shortHash } from '../base/bytes.ts';
import { FmtcError, hasCode } from '../base/errors.ts';
import { itemAt } from '../base/lists.ts';
import { decodeTile } from '../http/decode.ts';
import type { JobServices } from '../job/job-kind.ts';
import { joinTargets } from '../plan/join-targets.ts';
import type { Plan, PlanLayer } from '../plan/plan.ts';
import type { DownloadTarget, SourceZooms } from '../plan/target.ts';
import { layerOf } from '../plan/target.ts';
import type { RegionRecord } from '../records/region-records.ts';
import { isDocumentType } from '../records/saved-documents.ts';
import { splitUrl } from '../source/credentials.ts';
import { isGivenDocument } from '../source/given-document.ts';
import { hostsOf } from '../source/needs.ts';
import { renewSource } from '../source/renew-source.ts';
import { keyOfResource } from '../source/resource.ts';
import type { DocumentReader, ResourceInfo, ResourceRequest } from '../source/resource-types.ts';
import type { SourceAccess } from '../source/restore.ts';
import type { LiveSources } from '../source/source-list.ts';
import { restoreSources } from '../source/source-list.ts';
import { absoluteUrl } from '../source/template.ts';
import type { TileJson } from '../source/tile-json.ts';
import { documentIdOf } from '../source/tile-json.ts';
import { tileJsonBase } from '../source/tile-json-fields.ts';
import type { TileSource } from '../source/tile-source.ts';
import { fetcherOf } from '../source/tile-source.ts';
import { filePartOf } from '../transport/file-readers.ts';
import type { StyleFit } from './released-styles.ts';
import { isReleasedStyle, styleFitter } from './released-styles.ts';

/** What plans a region that was saved before there were recipes. */
const RELEASED_PLANNER = 'style';

/** A saved region with its credentials. */
export interface LiveRegion {
  store: string;
  region: RegionRecord;
  live: LiveSources;
  access: SourceAccess;
}

interface LivePart {
  info: ResourceInfo;
  request: ResourceRequest;
}

/** Whether a plan comes from documents, which its publisher may change. */
export function hasDocuments({ layers, resources }: Plan): boolean {
  return (
    layers.some(({ document }) => document) ||
    resources.some(
      (resource) => resource.version || isReleasedStyle(resource) || layers.some((layer) => describes(resource, layer)),
    )
  );
}

function describes({ type, url, storeAs = url, secretParams }: ResourceInfo, { source, document }: PlanLayer): boolean {
  if (type !== 'Source') return false;
  return document
    ? document.url === url
    : splitUrl(storeAs) !== undefined && source.id.startsWith(documentIdOf(storeAs, secretParams));
}

/** Gives the test of whether a part of a saved plan is one that planning its styles again replaces. */
function replacedTest({ layers, resources }: Plan, fit: StyleFit): (part: PlanLayer | ResourceInfo) => boolean {
  if (!resources.some(isReleasedStyle)) return ({ isPlanned }) => isPlanned === true;
  // Such a plan does not say what its style named. A layer that the app added is told by its server.
  const hosts = hostsOf(resources.flatMap(({ type, url }) => (isDocumentType(type) || type === 'Glyphs' ? url : [])));
  const isOfStyle = (layer: PlanLayer): boolean =>
    fit.names(layer) ||
    (fit.lacksTiles && (!layers.some(fit.names) || hostsOf(layer.source.urls).some((host) => hosts.includes(host))));
  const styleLayers = layers.filter(isOfStyle);
  const files = styleLayers.flatMap(({ source }) => filePartOf(source.urls[0] ?? '')?.file ?? []);
  return (part) => {
    if ('source' in part) return styleLayers.includes(part);
    return (
      fit.names(part) ||
      isDocumentType(part.type) ||
      (part.type === 'Glyphs' && !fit.isOriginal) ||
      files.includes(filePartOf(part.url)?.file ?? '') ||
      styleLayers.some((layer) => describes(part, layer))
    );
  };
}

const parsed = (data: Uint8Array): TileJson => JSON.parse(new TextDecoder().decode(data));

/** Nothing says which sprites there are, so one that is refused is left to the download. */
function isRefusal(error: unknown): boolean {
  return (
    hasCode(error, 'TILE_MISSING') || (hasCode(error, 'DOWNLOAD_STOPPED') && !hasCode(error.cause, 'NO_CONNECTION'))
  );
}

/** Throws the error of a document that could not be read. The region then stays as it is. */
function gone(error: unknown): never {
  if (!hasCode(error, 'TILE_MISSING')) throw error;
  const remedy =
    'The saved region stays as it is. If the map has moved, download it from its new address with updates (--update).';
  throw new FmtcError('NEGATIVE_RESPONSE', `${error.message} ${remedy}`, { cause: error, status: 404 });
}

/** Reads a saved region's documents again, and works out what it should hold now. */
export class Replanner {
  readonly #services: JobServices;
  readonly #reader: DocumentReader;
  readonly #saved: LiveRegion;

  constructor(services: JobServices, reader: DocumentReader, saved: LiveRegion) {
    this.#services = services;
    this.#reader = reader;
    this.#saved = saved;
  }

  async target(): Promise<DownloadTarget> {
    const { store, region, live } = this.#saved;
    const { plan } = region;
    const parts = plan.resources.map((info, at) => ({ info, request: itemAt(live.resources, at) }));
    const roots = parts.filter(({ info }) => info.recipe || isReleasedStyle(info));
    const fit = await styleFitter(this.#services.storage, store)(region);
    const planned = roots.length > 0 ? await this.#plan(roots, fit) : undefined;
    const isReplaced = planned ? replacedTest(plan, fit) : () => false;
    if (!planned) await this.#assertUnchanged(roots);

    const kept = parts.filter(({ info }) => !isReplaced(info));
    const sources: SourceZooms[] = [];
    for (const [at, layer] of plan.layers.entries()) {
      if (!isReplaced(layer)) sources.push(await this.#renewLayer(layer, itemAt(live.sources, at), kept));
    }
    const resources: ResourceRequest[] = [];
    for (const { info, request } of kept) {
      const isTileJson = plan.layers.some((layer) => describes(info, layer));
      const isSprite = info.type?.startsWith('Sprite');
      const isRenewed = isTileJson || ((info.version !== undefined || isSprite) && !isReleasedStyle(info));
      const fresh =
        isRenewed && !isGivenDocument(info.url)
          ? await this.#read(request).catch((error) => (isSprite && isRefusal(error) ? undefined : gone(error)))
          : undefined;
      resources.push({ ...request, snapshot: fresh?.snapshot });
    }
    const { region: area, minZoom, maxZoom } = plan;
    const rest = { region: area, minZoom, maxZoom, sources, resources };
    return planned ? joinTargets(plan, [...planned, rest]) : rest;
  }

  /** `undefined` if there is no planner. */
  async #plan(roots: readonly LivePart[], fit: StyleFit): Promise<DownloadTarget[] | undefined> {
    const targets: DownloadTarget[] = [];
    for (const { info, request } of roots) {
      const asked = {
        document: request,
        options: info.recipe ? info.recipe.options : { leaveOut: fit.leftOut },
        saved: this.#saved.region.plan,
        reader: this.#reader,
      };
      const target = await this.#services.planners.plan(info.recipe?.planner ?? RELEASED_PLANNER, asked).catch(gone);
      if (!target) return undefined;
      targets.push(target);
    }
    return targets;
  }

  /** With no planner, a region can be refreshed only for as long as its styles stay as they are. */
  async #assertUnchanged(roots: readonly LivePart[]): Promise<void> {
    for (const { info, request } of roots) {
      const fresh = await this.#read(request).catch(gone);
      const held = await this.#savedBytes(info);
      if (fresh.snapshot?.version === (info.version ?? (held && shortHash(held)))) continue;
      const remedy = 'Give openRoot planners: [stylePlanner()], from @fmtc/styles, and refresh again.';
      throw new FmtcError('SOURCE_CHANGED', `${info.url} has changed, and this program cannot read a style. ${remedy}`);
    }
  }

  async #renewLayer(layer: PlanLayer, source: TileSource, parts: readonly LivePart[]): Promise<SourceZooms> {
    const { release: _release, ...same } = { ...layer, source };
    const listed = parts.find(({ info }) => describes(info, layer));
    const info = listed?.info ?? layer.document;
    if (!info) return same;
    try {
      const request = listed?.request ?? this.#withCredentials(info, source);
      const { data, snapshot, location } = await this.#read(request);
      const former = await this.#savedBytes(info);
      const tileJson = parsed(data);
      if (location && Array.isArray(tileJson.tiles))
        tileJson.tiles = tileJson.tiles.map((each) => absoluteUrl(each, tileJsonBase(location)));
      const renewed = await renewSource(source, request, former && parsed(former), tileJson);
      const { plan } = this.#saved.region;
      const natural = layer.cut ? undefined : layerOf(layer.source, {}, plan);
      const hasOwnZooms =
        natural?.minZoom !== layer.minZoom || natural.maxZoom !== layer.maxZoom || listed !== undefined;
      return {
        ...same,
        ...(!hasOwnZooms && { minZoom: undefined, maxZoom: undefined }),
        source: renewed,
        document: listed ? undefined : { ...info, version: snapshot?.version, snapshot },
      };
    } catch (error) {
      // A TileJSON that the app gave itself need not be at its address.
      const wasGiven = !listed && info.version === undefined;
      if (wasGiven && (hasCode(error, 'TILE_MISSING') || hasCode(error, 'CREDENTIALS_REQUIRED'))) return same;
      return gone(error);
    }
  }

  /** A TileJSON mostly takes the same key as its tiles. */
  #withCredentials(info: ResourceInfo, source: TileSource): ResourceRequest {
    const { access } = this.#saved;
    const [host = ''] = hostsOf([info.url]);
    const own = hostsOf(source.info.urls).includes(host) ? { [host]: fetcherOf(source).credentials } : {};
    const given = { ...access, credentialsFor: { ...own, ...access.credentialsFor } };
    return itemAt(restoreSources({ sources: [], resources: [info] }, given, [], this.#services.keyring).resources, 0);
  }

  #read({ url, ...options }: ResourceRequest): ReturnType<DocumentReader['getResource']> {
    return this.#reader.getResource(url, options);
  }

  async #savedBytes(info: ResourceInfo): Promise<Uint8Array | undefined> {
    const [entry] = await this.#services.storage.read(this.#saved.store, [keyOfResource(info)]);
    return entry?.data ? decodeTile(entry.data) : undefined;
  }
}
