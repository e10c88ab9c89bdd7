import { writeFile } from 'node:fs/promises';
import { type DownloadTarget, FmtcError, type Store, tileJsonSource } from '@fmtc/core';
import { codeOf, EXIT, UsageError } from '../../exit-code.ts';
import type { TargetFlags } from '../../flags/download.ts';
import { MOST_LISTED, plural, print, table, tell } from '../../output.ts';
import { placeholderFor } from '../../placeholder-source.ts';
import { readCredentials } from '../../read-access.ts';
import { readArea } from '../../read-area.ts';
import { readGrid } from '../../read-grid.ts';
import { readSource, withQuery, withStandIns } from '../../read-source.ts';
import { readTarget } from '../../read-target.ts';
import { tellOfSimilar } from '../../similar-sources.ts';
import { withRoot } from '../../with-root.ts';

/** Read with no network: a style or a TileJSON comes from the store, and no key is needed. */
async function auditTarget(flags: TargetFlags, store: Store): Promise<DownloadTarget> {
  const area = await readArea(flags);
  if (flags.style !== undefined) {
    const provider = store.provider({ loadingStrategy: 'cacheOnly', recordHitsAndMisses: false });
    return readTarget(flags, provider).catch((error) => {
      // Without its style or a TileJSON the map cannot load at all, and that is the gap.
      const url = codeOf(error) === 'NOT_CACHED' ? /holds (\S+),/.exec(error.message)?.[1] : undefined;
      return url === undefined ? Promise.reject(error) : { ...area, resources: [{ url }] };
    });
  }
  if (flags.url) return readTarget(withStandIns(flags));
  if (flags.wmts !== undefined) {
    const fetch = (): Promise<never> =>
      Promise.reject(
        new FmtcError('NOT_CACHED', `The store "${store.name}" holds no tile of that WMTS layer with those options.`),
      );
    return { ...area, source: await readSource(flags, { store, fetch }) };
  }
  const id =
    flags.sourceId ??
    (flags.tilejson &&
      (
        await tileJsonSource({
          url: withQuery(flags.tilejson, readCredentials(flags).params),
          secretParams: flags.secretParam,
          scheme: flags.scheme,
          zoomOffset: flags.zoomOffset,
          ...(await readGrid(flags)),
          tileJson: { tiles: ['{z}/{x}/{y}'] },
        })
      ).id);
  const held = await store.sources();
  if (id) {
    const source = held.find((each) => each.id === id) ?? held.find((each) => id.startsWith(`${each.id}.`));
    return { ...area, source: await placeholderFor({ ...source, id }, flags) };
  }
  if (!held.some(({ matrixSet }) => matrixSet)) return area;
  // A file's zooms say what was imported, not where the map ends.
  const sources = held.map((each) =>
    each.urls.length > 0 ? each : { ...each, minZoom: undefined, maxZoom: undefined },
  );
  return { ...area, sources: await Promise.all(sources.map((each) => placeholderFor(each, flags))) };
}

export function audit(flags: TargetFlags & { gaps?: string }): Promise<number> {
  return withRoot(flags, {}, async (root) => {
    const store = root.store(flags.store);
    // Asking for its limits refuses a store that does not exist, before a provider could create it.
    await store.limits();
    const target = await auditTarget(flags, store);
    const result = await store.audit(target);
    if (result.uncached > 0) await tellOfSimilar(store, target);
    const { total, cached, stale, uncached, missing, byZoom, resources, evictable } = result;
    if (flags.gaps !== undefined) {
      await writeFile(flags.gaps, JSON.stringify(result.gaps)).catch((error: Error) =>
        Promise.reject(new UsageError(`${flags.gaps} cannot be written: ${error.message}`)),
      );
    }
    const groups = Object.entries({ ...byZoom, ...(resources.total > 0 && { resources }), total: result });
    const rows = groups.map(([name, each]) => [name, each.total, each.cached, each.stale, each.uncached]);
    print(
      flags,
      { total, cached, stale, uncached, missing },
      table(['zoom', 'tiles', 'cached', 'stale', 'uncached'], rows),
    );
    if (missing > 0) tell(`The server does not have ${plural(missing, 'tile')} of those, which are no gaps.`);
    for (const url of resources.gaps.slice(0, MOST_LISTED)) tell(`Not held: ${url}`);
    if (uncached + evictable > 0)
      tell(
        `${uncached > 0 ? 'There are gaps' : `Limits may evict ${plural(evictable, 'browsed tile')}`}. Mend that with: fmtc download --skip-existing …`,
      );
    return uncached > 0 ? EXIT.failed : EXIT.done;
  });
}
