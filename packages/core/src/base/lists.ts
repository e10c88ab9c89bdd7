/** The first place in a sorted list whose item is not before the wanted one. */
export function placeIn<T>(sorted: ArrayLike<T>, isBefore: (item: T) => boolean): number {
  let low = 0;
  let high = sorted.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    const item = sorted[middle];
    if (item !== undefined && isBefore(item)) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The item at a place where the caller knows there is one. */
export function itemAt<T>(list: ArrayLike<T>, index: number): T {
  const item = list[index];
  if (item === undefined) throw new RangeError(`A list of ${list.length} has no item ${index}.`);
  return item;
}

/** Numbers that are laid end to end, two by two. */
export function* pairsIn(numbers: readonly number[]): Generator<[number, number], void> {
  let first: number | undefined;
  for (const number of numbers) {
    if (first !== undefined) yield [first, number];
    first = first === undefined ? number : undefined;
  }
}
