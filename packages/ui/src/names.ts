import { MAX_NAME_LENGTH } from '@fmtc/core/internal';
import type { OfflineMapsSnapshot } from './snapshot.ts';

/** Whether a row has this name, other than those of the regions and jobs with the `own` ids. */
export function isNameTaken(
  { regions, downloads, catalog }: OfflineMapsSnapshot,
  name: string,
  own: readonly string[],
): boolean {
  const rows = [...regions, ...downloads.filter(({ regionId }) => regionId === undefined)];
  return rows.some((row) => row.name === name && !own.includes(row.id)) || catalog.some((row) => row.name === name);
}

/** The first of "Alps", "Alps (2)" and so on that is not taken. */
export function freeName(wanted: string, isTaken: (name: string) => boolean): string {
  let name = wanted;
  for (let number = 2; isTaken(name); number++) {
    const suffix = ` (${number})`;
    name = wanted.slice(0, MAX_NAME_LENGTH - suffix.length) + suffix;
  }
  return name;
}
