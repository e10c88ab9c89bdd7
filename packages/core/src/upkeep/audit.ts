import type { FeatureCollection, MultiPolygon } from 'geojson';
import { anObject, check, optionsOf } from '../base/validate.ts';
import type { Plan } from '../plan/plan.ts';
import type { DownloadTarget } from '../plan/target.ts';
import { layerOf, planOf, targetOptions } from '../plan/target.ts';
import { planInStore } from '../records/source-records.ts';
import type { RecordServices } from '../records/store-records.ts';
import { describeSources } from '../records/stored-sources.ts';
import { parseArea } from '../region/area.ts';
import { toDegrees, traceBands } from '../region/trace.ts';
import type { Coverage } from './survey.ts';
import { sumOf, survey } from './survey.ts';

/** With no source and no resources, it stands for every source that the store holds. */
export interface AuditOptions extends DownloadTarget {
  /** Default: none. */
  signal?: AbortSignal | undefined;
}

export interface Audit extends Coverage {
  /** Of those held: the ones that were only browsed, which a limit may evict. A download pins them. */
  evictable: number;
  /** The bytes that are held. */
  size: number;
  byZoom: Record<number, Coverage>;
  /** Styles, TileJSON, glyphs and sprites, with the URLs that are not held. The totals include them. */
  resources: Coverage & { gaps: string[] };
  /** The uncached tiles, merged: one feature for each source and zoom that has any. Worked out when first read. */
  readonly gaps: FeatureCollection<MultiPolygon, { sourceId: string; zoom: number; tiles: number }>;
}

const schema = optionsOf({}, { ...targetOptions, signal: anObject });
const coverageOf = ({ total, cached, stale, uncached, missing }: Coverage): Coverage => ({
  total,
  cached,
  stale,
  uncached,
  missing,
});

async function planFor(services: RecordServices, store: string, options: AuditOptions): Promise<Plan> {
  if (options.source || options.sources || options.resources)
    return planInStore(services.storage, store, planOf(options).plan);
  const area = parseArea(options);
  const held = await describeSources(services.storage, store);
  // A file's zooms say what was imported, not where the map ends, so they excuse no gap.
  const sources = held.map((source) =>
    source.urls.length > 0 ? source : { ...source, minZoom: undefined, maxZoom: undefined },
  );
  return {
    ...area,
    layers: (sources.length > 0 ? sources : [{ id: 'none', urls: [] }]).map((source) => layerOf(source, area, area)),
    resources: [],
  };
}

export async function audit(services: RecordServices, store: string, options: AuditOptions): Promise<Audit> {
  check(schema, options, 'audit');
  const plan = await planFor(services, store, options);
  const { zooms, resources } = await survey(services, store, plan, { signal: options.signal });
  let gaps: Audit['gaps'] | undefined;
  const trace = (): Audit['gaps'] => ({
    type: 'FeatureCollection',
    features: zooms
      .filter(({ uncached }) => uncached > 0)
      .map((each) => ({
        type: 'Feature',
        properties: { sourceId: plan.layers[each.at]?.source.id ?? '', zoom: each.zoom, tiles: each.uncached },
        geometry: {
          type: 'MultiPolygon',
          coordinates: traceBands(each.gaps()).map((rings) => rings.map((ring) => toDegrees(ring, each.zoom))),
        },
      })),
  });
  return {
    ...sumOf([...zooms, resources]),
    byZoom: Object.fromEntries(
      zooms.map(({ zoom }) => [zoom, coverageOf(sumOf(zooms.filter((each) => each.zoom === zoom)))]),
    ),
    resources: { ...coverageOf(resources), gaps: resources.gaps.map((at) => plan.resources[at]?.url ?? '') },
    get gaps() {
      gaps ??= trace();
      return gaps;
    },
  };
}
