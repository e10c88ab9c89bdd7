import type { HeldInfo } from '../backend/held-entry.ts';
import type { Missing } from '../http/answer.ts';
import type { Item } from '../plan/plan-items.ts';
import type { EntrySummary } from '../records/holdings.ts';

export interface Task extends Item {
  /** The stored entry that its request revalidates. */
  held?: HeldInfo | undefined;
  /** Set if it needs no request: the bytes that the store holds for it. */
  existingBytes?: number | undefined;
  /** When its server last confirmed such an item. */
  existingSince?: number | undefined;
  /** What such an item counts as. Default `existing`. */
  countsAs?: 'successful' | 'notModified' | undefined;
  /** Set if it needs no further request, as the server has said this of it and is believed. */
  believed?: Missing | undefined;
  /** True if it failed in an earlier run, or may have. */
  wasLostBefore?: boolean | undefined;
  failures?: number;
  /** How many requests had succeeded when it last failed. */
  successesAtFailure?: number;
}

/** The task for an item of which the store holds `held`. */
export function taskOf(item: Task, held: EntrySummary | HeldInfo | undefined, needsRequest: boolean): Task {
  if (needsRequest) return { ...item, held: held && 'key' in held ? held : undefined };
  return { ...item, existingBytes: held?.size ?? 0, existingSince: held?.fetchedAt };
}
