import type { PlanRequest } from '../plan/planners.ts';
import { Planners } from '../plan/planners.ts';
import type { DownloadTarget } from '../plan/target.ts';
import { randomId } from '../platform/runtime.ts';
import type { DocumentReader } from '../source/resource-types.ts';

// A worker's bundle seldom has a planner, while the page that saved the style has. So the page plans for the worker, and
// reads the documents through it, as only the worker's job has their credentials and its rules for the network.

/** A call of the other side's function, or the answer to one. */
export type Call =
  | { type: 'call'; call: string; name: string; args: unknown[] }
  | { type: 'answer'; call: string; value?: unknown; error?: unknown };

/** One side of the calls across a channel. */
class Calls {
  readonly functions = new Map<string, (...args: never[]) => Promise<unknown>>();
  readonly #waiting = new Map<string, (answer: Extract<Call, { type: 'answer' }>) => void>();
  readonly #send: (message: Call) => void;

  constructor(send: (message: Call) => void) {
    this.#send = send;
  }

  call<T>(name: string, ...args: unknown[]): Promise<T> {
    const call = randomId();
    return new Promise<T>((resolve, reject) => {
      this.#send({ type: 'call', call, name, args });
      this.#waiting.set(call, ({ value, error }) => (error ? reject(error) : resolve(value as T)));
    });
  }

  receive(message: Call): void {
    const { call } = message;
    if (message.type === 'answer') {
      this.#waiting.get(call)?.(message);
      this.#waiting.delete(call);
      return;
    }
    this.functions
      .get(message.name)?.(...(message.args as never[]))
      .then((value) => this.#send({ type: 'answer', call, value }))
      .catch((error) => this.#send({ type: 'answer', call, error }));
  }
}

interface RemoteReader {
  /** The name of the worker's function. */
  name: string;
  readsPmtiles: boolean;
}

export interface PlanningEnd {
  receive(message: Call): void;
}

/** The worker's end. */
export function planThroughPage(send: (message: Call) => void): PlanningEnd & Pick<Planners, 'onPage'> {
  const calls = new Calls(send);
  return {
    receive: (message) => calls.receive(message),
    async onPage(planner, { reader, ...request }) {
      // No function can be posted.
      if (request.document.transformRequest) return undefined;
      const remote: RemoteReader = { name: randomId(), readsPmtiles: reader.reads?.('pmtiles') ?? false };
      calls.functions.set(remote.name, reader.getResource.bind(reader));
      return calls
        .call<DownloadTarget | undefined>('plan', planner, request, remote)
        .finally(() => calls.functions.delete(remote.name));
    },
  };
}

/** The page's end. */
export function planForWorker(send: (message: Call) => void): PlanningEnd {
  const calls = new Calls(send);
  calls.functions.set('plan', async (planner: string, request: Omit<PlanRequest, 'reader'>, remote: RemoteReader) => {
    const reader: DocumentReader = {
      getResource: (url, options) => calls.call(remote.name, url, { ...options, signal: undefined }),
      reads: (format) => format === 'pmtiles' && remote.readsPmtiles,
    };
    const target = await new Planners().plan(planner, { ...request, reader });
    return target && { ...target, planners: undefined };
  });
  return calls;
}
