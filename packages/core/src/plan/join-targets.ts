import type { Area } from '../region/area.ts';
import { addressKeyOf } from '../source/resource.ts';
import type { ResourceRequest } from '../source/resource-types.ts';
import type { DownloadTarget, SourceZooms } from './target.ts';

/** One target for all that some targets of one area need. Of two copies of a source or a resource, the first counts. */
export function joinTargets(area: Area, targets: readonly DownloadTarget[]): DownloadTarget {
  const sources = new Map<string, SourceZooms>();
  const resources = new Map<string, ResourceRequest>();
  for (const target of targets) {
    for (const each of [target.source ?? [], target.sources ?? []].flat()) {
      const {
        minZoom = target.minZoom,
        maxZoom = target.maxZoom,
        ...layer
      } = 'source' in each ? each : ({ source: each } as SourceZooms);
      const first = sources.get(layer.source.id);
      sources.set(layer.source.id, {
        ...(first ?? layer),
        minZoom: Math.min(minZoom, first?.minZoom ?? minZoom),
        maxZoom: Math.max(maxZoom, first?.maxZoom ?? maxZoom),
      });
    }
    for (const resource of target.resources ?? []) {
      const key = addressKeyOf(resource);
      const first = resources.get(key);
      if (!first || (first.isOptional && !resource.isOptional)) resources.set(key, resource);
    }
  }
  const { region, minZoom, maxZoom } = area;
  const warnings = [...new Set(targets.flatMap((target) => target.warnings ?? []))];
  return {
    region,
    minZoom,
    maxZoom,
    sources: [...sources.values()],
    resources: [...resources.values()],
    ...(warnings.length > 0 && { warnings }),
  };
}
