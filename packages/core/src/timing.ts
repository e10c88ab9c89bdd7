const abortListeners = new WeakMap<AbortSignal, Set<() => void>>();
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
  const listeners = abortListeners.get(signal) ?? new Set();
  if (!abortListeners.has(signal)) {
    abortListeners.set(signal, listeners);
    signal.addEventListener('abort', () => {
      for (const each of [...listeners]) each();
    });
  }
  listeners.add(listener);
  return () => void listeners.delete(listener);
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

/** A moment on both clocks. */
export interface Moment {
  wall: number;
  monotonic: number;
}

export function momentAt(wall: number): Moment {
  return { wall, monotonic: performance.now() };
}

/** Milliseconds since a moment. The wall clock may be set back, and the other may stop while a device sleeps. */
export function timeSince(moment: Moment, wall: number): number {
  return Math.max(wall - moment.wall, performance.now() - moment.monotonic);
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
export class Pulse {
  #next: Promise<void> | undefined;
  #wake: (() => void) | undefined;

  wait(): Promise<void> {
    this.#next ??= new Promise((resolve) => {
      this.#wake = resolve;
    });
    return this.#next;
  }

  fire(): void {
    this.#wake?.();
    this.#next = this.#wake = undefined;
  }
}
