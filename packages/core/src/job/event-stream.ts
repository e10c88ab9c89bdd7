import { Notifier } from '../base/timing.ts';

/**
 * Events as an async iterable that keeps only the newest `capacity` of them, so that a slow reader costs no memory.
 * It listens from the moment it is made, and ends after `end` has settled.
 */
export function eventStream<T>(
  listen: (listener: (event: T) => void) => () => void,
  end: Promise<unknown>,
  capacity: number,
): AsyncIterableIterator<T> {
  const changed = new Notifier();
  const waiting = new Map<number, { event: T }>();
  let first = 0;
  let next = 0;
  let isOver = false;
  const stopListening = listen((event) => {
    waiting.set(next++, { event });
    if (waiting.size > capacity) waiting.delete(first++);
    changed.notify();
  });
  const close = (): void => {
    isOver = true;
    stopListening();
    changed.notify();
  };
  end.then(close, close);
  return {
    [Symbol.asyncIterator]() {
      return this;
    },
    async next() {
      while (waiting.size === 0 && !isOver) await changed.wait();
      const oldest = waiting.get(first);
      if (!oldest) return { done: true, value: undefined };
      waiting.delete(first++);
      return { done: false, value: oldest.event };
    },
    async return() {
      waiting.clear();
      close();
      return { done: true, value: undefined };
    },
  };
}
