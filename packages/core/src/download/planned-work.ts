import { splitVersion } from '../backend/keys.ts';
import { batchesOf, keysOf, PAGE_LENGTH } from '../backend/storage.ts';
import type { Checkpoint } from '../job/checkpoint.ts';
import { countsApart } from '../job/checkpoint.ts';
import type { JobControl, JobServices, JobTransfer, JobWork, PassEnding } from '../job/job-kind.ts';
import { isSparse, storedSourcesOf } from '../plan/plan.ts';
import type { PlanItems } from '../plan/plan-items.ts';
import type { Calm } from '../records/removals.ts';
import { recordLayers } from '../records/source-records.ts';
import type { Arrived } from '../records/switch-version.ts';
import { clipRanges } from '../region/ranges.ts';
import { absentResources } from './absent-resources.ts';
import { doubtfulLayers, judgeSources } from './empty-sources.ts';
import type { PlannedJob } from './planned-job.ts';
import { reopenRemoved } from './reopen-removed.ts';
import { clearAfterArrival, measureOthers, stayedCalm } from './save-version.ts';
import { storeSnapshots } from './snapshots.ts';
import type { PartRules } from './source-rules.ts';
import { sourceRules } from './source-rules.ts';
import type { Task } from './task.ts';
import type { TransferOrders } from './transfer.ts';
import { Transfer } from './transfer.ts';
import { likeliestTile } from './witnesses.ts';

/** How one kind of planned job differs from another. */
export interface PlannedSteps extends Pick<TransferOrders, 'expectsHeld' | 'onKept'> {
  /** Gives the function that marks a batch of items with what the store holds for them, where that matters. */
  look(): Promise<(items: Task[]) => Promise<Task[]>>;
  /** What a saved document counts as that the store had before. Default `existing`. */
  heldDocumentCountsAs: Task['countsAs'];
  /** Called before the first pass. It may give the job another plan. */
  plan?(control: JobControl): Promise<void>;
  /** Called once every item has been tried. Resolves to nothing if the job has no region. */
  finish(calm: Calm): Promise<Arrived | undefined>;
  emptyZooms?(emptySources: readonly string[]): number[];
}

/**
 * Failed tiles come last, and start where the run before left off, so that a patch that always fails cannot keep a job
 * from getting further.
 */
function* plannedTasks(
  planItems: PlanItems,
  { todo, failed, retryFrom = 0 }: Checkpoint,
  leavesOut: (part: number) => boolean,
): Generator<Task[], void> {
  const phases = [todo, clipRanges(failed, [retryFrom, Infinity]), clipRanges(failed, [0, retryFrom])];
  for (const ranges of phases) {
    for (const { part, range } of planItems.parts()) {
      for (const items of batchesOf(planItems.items(clipRanges(ranges, range)), PAGE_LENGTH)) {
        if (leavesOut(part)) break;
        yield ranges === todo ? items : items.map((item) => ({ ...item, wasLostBefore: true }));
      }
    }
  }
}

function rulesOf({ spec, planItems }: PlannedJob, part: number): PartRules {
  const { plan, range, settings } = spec;
  const layer = plan.layers[part];
  const needs = layer && !isSparse(layer, plan) ? 'impossible' : 'anotherSource';
  return {
    emptyNeeds: settings.allowAllMissing && !settings.requireProof ? 'nothing' : needs,
    isPartial: range[1] - range[0] < planItems.total,
    likeliestTile: () => layer && likeliestTile(planItems, layer, part),
    itemsIn: (ranges) => planItems.items(ranges),
  };
}

/** Fetches a plan's items, and sees to it that they are all there in the end. */
export class PlannedWork implements JobWork {
  #emptySources: string[] = [];
  #absentResources: string[] = [];
  readonly #services: JobServices;
  readonly #job: PlannedJob;
  readonly #steps: PlannedSteps;
  #doubtful: readonly number[] = [];
  #transfer: Transfer | undefined;
  readonly #newSnapshots = new Set<string>();
  #arrived: Arrived | undefined;

  constructor(services: JobServices, job: PlannedJob, steps: PlannedSteps) {
    this.#services = services;
    this.#job = job;
    this.#steps = steps;
  }

  async prepare(control: JobControl): Promise<void> {
    await this.#steps.plan?.(control);
    await this.#storeRecords();
    this.#doubtful = await doubtfulLayers(this.#services.storage, this.#job);
  }

  transfer(control: JobControl): JobTransfer {
    const job = this.#job;
    const orders: TransferOrders = {
      pins: true,
      expectsHeld: this.#steps.expectsHeld,
      onKept: this.#steps.onKept,
      rules: sourceRules(this.#services.storage, job, storedSourcesOf(job.spec.plan), (part) => rulesOf(job, part)),
      tasks: (leavesOut) => this.#tasks(leavesOut),
    };
    this.#transfer = new Transfer(this.#services, job, orders, control);
    return this.#transfer;
  }

  async end(isTried: boolean, control: JobControl): Promise<PassEnding> {
    const services = this.#services;
    const job = this.#job;
    const { jobOwner, spec } = job;
    const calm = isTried ? await reopenRemoved(services, job, () => control.isStopped) : undefined;
    control.throwIfFailed();
    if (job.checkedStamp !== undefined || !isTried) await this.#storeRecords();
    if (isTried && !calm) return 'again';
    const unproven = this.#transfer?.unproven ?? [];
    if (!calm || (control.isStopped && unproven.length > 0)) {
      await measureOthers(services, job);
      return 'unfinished';
    }
    this.#emptySources = await judgeSources(services, job, { unproven, doubtful: this.#doubtful }, control);
    this.#absentResources = await absentResources(services.storage, jobOwner.store, spec.plan);
    await measureOthers(services, job);
    const arrived = await this.#steps.finish(calm);
    if (arrived?.outcome === 'switched' || this.#arrived?.outcome !== 'switched') this.#arrived = arrived;
    return (await stayedCalm(services, job, calm, arrived)) ? 'finished' : 'again';
  }

  afterCompleting(): Promise<void> {
    return clearAfterArrival(this.#services, this.#job, this.#arrived);
  }

  summary(): ReturnType<JobWork['summary']> {
    const { jobOwner, spec, warnings = [] } = this.#job;
    const emptySources = this.#emptySources;
    return {
      ...countsApart(jobOwner.state.checkpoint, spec.range, spec.plan.resources.length),
      emptyZooms: this.#steps.emptyZooms?.(emptySources) ?? [],
      ...(emptySources.length > 0 && { emptySources }),
      ...(this.#absentResources.length > 0 && { absentResources: this.#absentResources }),
      ...(warnings.length > 0 && { warnings: [...warnings] }),
    };
  }

  async *#tasks(leavesOut: (part: number) => boolean): AsyncGenerator<Task[], void> {
    const { planItems, jobOwner } = this.#job;
    const { checkpoint } = jobOwner.state;
    const look = await this.#steps.look();
    for (const items of plannedTasks(planItems, checkpoint, leavesOut)) {
      const tasks = await look(items);
      yield tasks[0]?.tile ? tasks : await this.#withSavedDocuments(tasks);
    }
  }

  /** A version of a document never changes, so one that is held needs no request. */
  async #withSavedDocuments(tasks: Task[]): Promise<Task[]> {
    const keys = keysOf(tasks).filter((key) => splitVersion(key).version !== undefined);
    if (keys.length === 0) return tasks;
    const held = await this.#services.storage.stat(this.#job.jobOwner.store, keys);
    return tasks.map((task) => {
      const size = held[keys.indexOf(task.key)]?.size ?? undefined;
      if (size === undefined) return task;
      return {
        ...task,
        existingBytes: size,
        countsAs: this.#newSnapshots.has(task.key) ? 'successful' : this.#steps.heldDocumentCountsAs,
      };
    });
  }

  /** What the store must have besides the plan's items. A reset in another root may take it at any time. */
  async #storeRecords(): Promise<void> {
    const { jobOwner, spec } = this.#job;
    await jobOwner.withRoom(() => recordLayers(this.#services.storage, jobOwner.store, spec.plan));
    for (const key of await storeSnapshots(this.#services, this.#job)) this.#newSnapshots.add(key);
  }
}
