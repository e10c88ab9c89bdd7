import { onTestFinished, vi } from 'vitest';

/** Until the test ends, timers run as usual and also jump ahead by what the returned function is given. */
export function handClock() {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'], shouldAdvanceTime: true, advanceTimeDelta: 2 });
  onTestFinished(() => void vi.useRealTimers());
  return (ms: number) => void vi.advanceTimersByTime(ms);
}
