import type { Failure } from './answer.ts';

const LONGEST_BACKOFF = 30_000;

/** Milliseconds to wait after the `failures`th failure: what the server asks for, or else twice as long each time. */
export function backoffAfter({ holdFor }: Failure, failures: number, firstDelay: number, random: number): number {
  return holdFor || Math.min(firstDelay * 2 ** (failures - 1), LONGEST_BACKOFF) * (0.5 + random / 2);
}
