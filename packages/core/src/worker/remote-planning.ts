import type { PlanRequest } from '../plan/planners.ts';
import { Planners } from '../plan/planners.ts';
import type { DownloadTarget } from '../plan/target.ts';
import { randomId } from '../platform/runtime.ts';
import type { DocumentReader } from '../source/resource-types.ts';
import type { Calls } from './calls.ts';

// A worker's bundle seldom has a planner, while the page that saved the style has. So the page plans for the worker, and
// reads the documents through it, as only the worker's job has their credentials and its rules for the network.

interface RemoteReader {
  /** The name of the worker's function. */
  name: string;
  readsPmtiles: boolean;
}

/** The worker's end. */
export function planThroughPage(calls: Calls): Planners['onPage'] {
  return async (planner, { reader, ...request }) => {
    // No function can be posted.
    if (request.document.transformRequest) return undefined;
    const remote: RemoteReader = { name: randomId(), readsPmtiles: reader.reads?.('pmtiles') ?? false };
    calls.functions.set(remote.name, reader.getResource.bind(reader));
    return calls
      .call<DownloadTarget | undefined>('plan', planner, request, remote)
      .finally(() => calls.functions.delete(remote.name));
  };
}

/** The page's end. */
export function planForWorker(calls: Calls): void {
  calls.functions.set('plan', async (planner: string, request: Omit<PlanRequest, 'reader'>, remote: RemoteReader) => {
    const reader: DocumentReader = {
      getResource: (url, options) => calls.call(remote.name, url, { ...options, signal: undefined }),
      reads: (format) => format === 'pmtiles' && remote.readsPmtiles,
    };
    const target = await new Planners().plan(planner, { ...request, reader });
    return target && { ...target, planners: undefined };
  });
}
