import type { FeatureCollection, MultiPolygon } from 'geojson';
import { itemAt } from '../base/lists.ts';
import { anObject, check, optionsOf } from '../base/validate.ts';
import type { Plan } from '../plan/plan.ts';
import type { DownloadTarget } from '../plan/target.ts';
import { layerOf, planOf, targetOptions } from '../plan/target.ts';
import { planInStore } from '../records/source-records.ts';
import type { RecordServices } from '../records/store-records.ts';
import { describeSources } from '../records/stored-sources.ts';
import type { Coverage, ZoomSurvey } from '../records/survey.ts';
import { sumOf, survey } from '../records/survey.ts';
import { parseArea } from '../region/area.ts';
import type { Grid, Projection } from '../region/grid.ts';
import { cornerOf, requireProjection } from '../region/grid.ts';
import type { Corner } from '../region/trace.ts';
import { toDegrees, traceBands } from '../region/trace.ts';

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

const schema = optionsOf<AuditOptions>({ ...targetOptions, signal: anObject() });
const coverageOf = ({ total, cached, stale, uncached, missing }: Coverage): Coverage => ({
  total,
  cached,
  stale,
  uncached,
  missing,
});

/** A ring of a grid's tile corners, in degrees. Its sides bend there, so each tile's corner is kept. */
function gridToDegrees(ring: readonly Corner[], z: number, grid: Grid, given: Projection | undefined): number[][] {
  const projection = requireProjection(grid, given);
  const points = ring.flatMap(([x, y], i) => {
    const [nextX, nextY] = itemAt(ring, (i + 1) % ring.length);
    const length = Math.abs(nextX - x + nextY - y);
    return Array.from({ length }, (_, step) =>
      projection.inverse(cornerOf(grid, { z, x: x + Math.sign(nextX - x) * step, y: y + Math.sign(nextY - y) * step })),
    );
  });
  return [...points, ...points.slice(0, 1)];
}

async function planOfStore(services: RecordServices, store: string, options: AuditOptions): Promise<Plan> {
  const held = await describeSources(services.storage, store);
  const area = parseArea(
    options,
    held.some(({ matrixSet }) => matrixSet),
  );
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
  const given = (options.source || options.sources || options.resources) && planOf(options);
  const plan = await (given ? planInStore(services.storage, store, given.plan) : planOfStore(services, store, options));
  const inDegrees = (ring: Corner[], { at, zoom }: ZoomSurvey): number[][] => {
    const grid = plan.layers[at]?.source.matrixSet;
    return grid
      ? gridToDegrees(ring, zoom, grid, given?.live.sources[at]?.toOptions().projection)
      : toDegrees(ring, zoom);
  };
  const { zooms, resources } = await survey(services, store, plan, {
    signal: options.signal,
    takesAnyRelease: true,
    takesPlainCopies: true,
  });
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
          coordinates: traceBands(each.gaps()).map((rings) => rings.map((ring) => inDegrees(ring, each))),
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
