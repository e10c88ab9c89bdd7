import type { Area, Projection, StoredSource } from '@fmtc/core';
import { stylePlanner } from '@fmtc/styles';
import { changedFile } from '../../changed-file.ts';
import { EXIT, UsageError } from '../../exit-code.ts';
import type { AreaFlags, ShardFlags } from '../../flags/area.ts';
import type { ChangedFlags } from '../../flags/changed.ts';
import type { StoreFlags } from '../../flags/root.ts';
import type { SourceFlags } from '../../flags/source.ts';
import type { TransferFlags } from '../../flags/transfer.ts';
import { reportDownloads } from '../../follow-download.ts';
import { interruption } from '../../interruption.ts';
import { hashOf, type OwnJob, runOwnJob } from '../../own-job.ts';
import { readAccess } from '../../read-access.ts';
import { readOptionalArea } from '../../read-area.ts';
import { projectionFor } from '../../read-grid.ts';
import { readTransfer, reopenFiles } from '../../read-source.ts';
import { withRoot } from '../../with-root.ts';

interface Flags extends StoreFlags, SourceFlags, TransferFlags, Partial<AreaFlags>, ShardFlags, ChangedFlags {
  name?: string;
  force?: boolean;
  dropMissing?: boolean;
  redis?: string;
  queue?: string;
  wait?: boolean;
}

function assertFlagsAgree(flags: Flags): void {
  if (flags.name !== undefined && (flags.zoom ?? flags.shard ?? flags.sourceId ?? flags.redis) !== undefined)
    throw new UsageError(
      '--name refreshes a whole saved region, so it takes no area, --source-id, --shard or --redis.',
    );
  if (flags.redis === undefined && (flags.queue ?? flags.wait) !== undefined)
    throw new UsageError('--queue and --wait go with --redis.');
  if (flags.redis !== undefined && flags.shard)
    throw new UsageError('The queue makes its own shards. Leave --shard out.');
  if (flags.redis !== undefined && (flags.changed ?? flags.param ?? flags.header) !== undefined)
    throw new UsageError('With --redis, give --changed, --param and --header to each "fmtc worker".');
}

/** For an area, on the one grid of its own that the chosen sources may have. */
function projectionOf(sources: readonly StoredSource[], flags: Flags): Promise<Projection | undefined> {
  const grids = sources.flatMap(({ id, matrixSet }) => (id === (flags.sourceId ?? id) && matrixSet) || []);
  if (new Set(grids.map(({ crs }) => crs)).size > 1)
    throw new UsageError("The store's sources are in several coordinate systems. Choose one with --source-id.");
  return projectionFor(grids[0], flags);
}

async function enqueue(flags: Flags & { redis: string }, area: Area | undefined): Promise<number> {
  const { queueWith } = await import('../queue/follow.ts');
  const { sourceId, force, dropMissing } = flags;
  const options = { ...readTransfer(flags), ...area, sourceId, force, dropMissing };
  return withRoot(flags, {}, (root) =>
    queueWith(flags, (queue) => queue.enqueueRefresh(root.store(flags.store), options)),
  );
}

export async function refresh(flags: Flags): Promise<number> {
  assertFlagsAgree(flags);
  const area = await readOptionalArea(flags);
  const { name, sourceId, shard, force, dropMissing, redis } = flags;
  if (redis !== undefined) return enqueue({ ...flags, redis }, area);
  const signal = interruption();
  const common = { ...readAccess(flags), ...readTransfer(flags), force, dropMissing, signal };
  return withRoot(flags, { planners: [stylePlanner()] }, async (root, bucket) => {
    const store = root.store(flags.store);
    // A file that has gone leaves its source to be reported by the refresh itself.
    const all = await store.sources();
    const sources = (await Promise.all(all.map((source) => reopenFiles([source], all, flags).catch(() => [])))).flat();
    const projection = area && (await projectionOf(all, flags));
    const regions = name === undefined ? [] : await store.regions.list();
    const regionIds = regions.flatMap((region) => (region.name === name ? region.id : []));
    const family = hashOf(['refresh', store.name, name, regionIds, sourceId, area, shard, force], 12);
    const keepsEarlier = (await root.recovery.list()).some(({ id }) => id.startsWith(family));
    const options = { ...common, sources, onChanged: changedFile(flags, { keepsEarlier }) };
    const start: OwnJob['start'] = (jobId) =>
      name === undefined
        ? store.refresh({ ...options, ...area, sourceId, shard, projection, jobId })
        : store.regions.refresh(name, { ...options, jobId });
    const followed = await runOwnJob(root, { id: family, family, start, signal });
    if (followed.exitCode === EXIT.done && !area) await bucket.publish(store.name);
    return reportDownloads(flags, [followed]);
  });
}
