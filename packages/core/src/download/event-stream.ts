import { Pulse } from '../timing.ts';

/**
 * Events as an async iterable that keeps only the newest `capacity` of them, so that a slow reader costs no memory.
 * It listens from the moment it is made, and ends after `end` has settled.
 */
export function eventStream<T>(
  listen: (listener: (event: T) => void) => () => void,
  end: Promise<unknown>,
  capacity: number,
): AsyncIterableIterator<T> {
  const pulse = new Pulse();
  const waiting = new Map<number, T>();
  let [first, next] = [0, 0];
  let isOver = false;
  const stopListening = listen((event) => {
    waiting.set(next++, event);
    if (waiting.size > capacity) waiting.delete(first++);
    pulse.fire();
  });
  const close = (): void => {
    isOver = true;
    stopListening();
    pulse.fire();
  };
  end.then(close, close);
  return {
    [Symbol.asyncIterator]() {
      return this;
    },
    async next() {
      while (waiting.size === 0 && !isOver) await pulse.wait();
      if (waiting.size === 0) return { done: true, value: undefined };
      const value = waiting.get(first) as T;
      waiting.delete(first++);
      return { done: false, value };
    },
    async return() {
      waiting.clear();
      close();
      return { done: true, value: undefined };
    },
  };
}
