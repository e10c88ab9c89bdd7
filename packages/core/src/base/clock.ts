/** The only way in which core tells the time. Both are in milliseconds. */
export interface Clock {
  /** Since 1970, for what is stored. It may jump. */
  now(): number;
  /** Since any moment, for waits and rates. It never goes back. */
  monotonic(): number;
}

export function systemClock(now: () => number = () => Date.now()): Clock {
  return { now, monotonic: () => performance.now() };
}

/** A moment on both clocks. */
export interface Moment {
  wall: number;
  monotonic: number;
}

export function momentOf(clock: Clock): Moment {
  return { wall: clock.now(), monotonic: clock.monotonic() };
}

/** Milliseconds since a moment. The wall clock may be set back, and the other may stop while a device sleeps. */
export function timeSince(moment: Moment, clock: Clock): number {
  return Math.max(clock.now() - moment.wall, clock.monotonic() - moment.monotonic);
}

/** Milliseconds by which the clocks of two machines may well differ. */
const CLOCK_SKEW = 3_600_000;

/** Such a date comes from a clock that was wrong, or has been set back. It says nothing of how new something is. */
export function isInFuture(date: number, now: number): boolean {
  return date > now + CLOCK_SKEW;
}
