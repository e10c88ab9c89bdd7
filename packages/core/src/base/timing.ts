const LISTENERS: unique symbol = Symbol('abort listeners');
/** Timers fire at once when given more. */
const LONGEST_TIMER = 2 ** 31 - 1;

export type Timer = ReturnType<typeof setTimeout>;

export function startTimer(act: () => void, ms: number): Timer {
  return setTimeout(act, Math.min(ms, LONGEST_TIMER));
}

/** A timer that does not keep a process alive. */
export function startBackgroundTimer(act: () => void, ms: number): Timer {
  const timer = startTimer(act, ms);
  timer.unref?.();
  return timer;
}

/**
 * Calls `listener` when a signal aborts, and returns the function that takes it off. Thousands of requests share one
 * signal, where event listeners of their own would be slow and draw Node's leak warning.
 */
export function onAbort(signal: AbortSignal | undefined, listener: () => void): () => void {
  if (!signal) return () => {};
  if (signal.aborted) listener();
  const listeners = listenersOf(signal).add(listener);
  return () => void listeners.delete(listener);
}

function listenersOf(signal: AbortSignal & { [LISTENERS]?: Set<() => void> }): Set<() => void> {
  if (signal[LISTENERS]) return signal[LISTENERS];
  const listeners = new Set<() => void>();
  Reflect.defineProperty(signal, LISTENERS, { value: listeners });
  signal.addEventListener('abort', () => {
    for (const each of [...listeners]) each();
  });
  return listeners;
}

/** Settles as `promise` does, or rejects with the signal's reason if that aborts first. */
export function abortable<T>(promise: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (!signal) return promise;
  return new Promise((resolve, reject) => {
    const off = onAbort(signal, () => reject(signal.reason));
    promise.then(resolve, reject).finally(off);
  });
}

/** Resolves to what `promise` gives, or to `undefined` after `ms`. */
export function within<T>(promise: Promise<T>, ms: number): Promise<T | undefined> {
  return new Promise((resolve, reject) => {
    const timer = startTimer(() => resolve(undefined), ms);
    promise.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

/** Calls a user's hook, and gives up on it when the signal aborts or, with `whenLate`'s result, after `timeout`. */
export function callHook<T>(
  hook: () => T | PromiseLike<T>,
  { timeout, signal }: { timeout: number; signal: AbortSignal | undefined },
  whenLate: () => T,
): Promise<T> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const result = Promise.resolve(hook());
    const end = (outcome: () => T | Promise<T>): void => {
      clearTimeout(timer);
      stopListening();
      Promise.resolve().then(outcome).then(resolve, reject);
    };
    const timer = startTimer(() => end(whenLate), timeout);
    let stopListening = (): void => {};
    stopListening = onAbort(signal, () => end(() => Promise.reject(signal?.reason)));
    const settled = (): void => end(() => result);
    result.then(settled, settled);
  });
}

export async function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  let timer: Timer | undefined;
  try {
    await abortable(
      new Promise<void>((resolve) => {
        timer = startTimer(resolve, ms);
      }),
      signal,
    );
  } finally {
    clearTimeout(timer);
  }
}

/** Something that tasks can wait for, again and again. */
export class Notifier {
  #next: Promise<void> | undefined;
  #wake: (() => void) | undefined;

  wait(): Promise<void> {
    this.#next ??= new Promise((resolve) => {
      this.#wake = resolve;
    });
    return this.#next;
  }

  notify(): void {
    this.#wake?.();
    this.#next = this.#wake = undefined;
  }
}

/** A function that calls `act` the first time, and then does nothing. */
export function once(act: (() => void) | undefined): () => void {
  let pending = act;
  return () => {
    const first = pending;
    pending = undefined;
    first?.();
  };
}
