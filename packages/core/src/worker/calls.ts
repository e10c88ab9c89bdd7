import { randomId } from '../platform/runtime.ts';

/** A call of the other side's function, or the answer to one. */
export type Call =
  | { type: 'call'; call: string; name: string; args: unknown[] }
  | { type: 'answer'; call: string; value?: unknown; error?: unknown };

/** One side of a channel, for the functions that cannot be posted across it. */
export class Calls {
  readonly functions: Map<string, (...args: never[]) => Promise<unknown>> = new Map();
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
