import type { Plan } from '../plan/plan.ts';
import { documentKeysOf } from '../plan/plan.ts';
import type { Item, PlanItems } from '../plan/plan-items.ts';
import type { Range } from '../region/ranges.ts';
import { PAGE_ROWS } from './format.ts';

/** An entry of a region. A source's TileJSON is none of the plan's items. */
export interface Slot {
  key: string;
  item: Item | undefined;
}

/** The entries that one page of the index is about. */
export interface PageLayout {
  /** Absent for the page of TileJSON documents. */
  range: Range | undefined;
  slots(): Slot[];
}

/** No page spans two parts of a plan, so that a new font or source leaves the other pages as they are. */
export function* pageLayouts(plan: Plan, planItems: PlanItems): Generator<PageLayout, void> {
  const documents = documentKeysOf(plan);
  if (documents.length > 0) yield { range: undefined, slots: () => documents.map((key) => ({ key, item: undefined })) };
  for (const part of planItems.parts()) {
    const [first, end] = part.range;
    for (let start = first; start < end; start += PAGE_ROWS) {
      const range: Range = [start, Math.min(start + PAGE_ROWS, end)];
      yield { range, slots: () => Array.from(planItems.items([range]), (item) => ({ key: item.key, item })) };
    }
  }
}
