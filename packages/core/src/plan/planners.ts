import type { DownloadTarget, Planner } from './target.ts';

/** The planners that not every app has. An app has one, in all of its roots, if it imports a function that saves by it. */
const imported = new Map<string, Planner>();

/** Returns `saver`. Mark the call as pure, so that a bundler drops the planner together with a `saver` that is not used. */
export function needingPlanner<T>(planner: Planner, saver: T): T {
  imported.set(planner.name, planner);
  return saver;
}

export type PlanRequest = Parameters<Planner['plan']>[0];

/** The planners that a root, or the page of a worker, can use. */
export class Planners {
  /** In a worker: has its page plan. Resolves to `undefined` if the page lacks that planner too. */
  onPage: ((name: string, request: PlanRequest) => Promise<DownloadTarget | undefined>) | undefined;
  readonly #given = new Map<string, Planner>();

  constructor(given: readonly Planner[] = []) {
    for (const planner of given) this.add(planner);
  }

  /** The first of a name stays. */
  add(planner: Planner): void {
    if (!this.#given.has(planner.name)) this.#given.set(planner.name, planner);
  }

  /** Resolves to `undefined` if there is no such planner. */
  async plan(name: string, request: PlanRequest): Promise<DownloadTarget | undefined> {
    const planner = this.#given.get(name) ?? imported.get(name);
    return planner ? planner.plan(request) : this.onPage?.(name, request);
  }
}
