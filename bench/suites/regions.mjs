import { alternate, figure, inProcess, limitRow } from '../measure.mjs';

/** Ten times the work may cost this many times as much. */
const LINEAR = 13;

/** Runs a function of runs/regions.mjs at a size and at ten times that. */
async function atBothSizes(name, count) {
  const { small, large } = await alternate({
    small: () => inProcess('regions', name, { count }),
    large: () => inProcess('regions', name, { count: 10 * count }),
  });
  const compared = (field, unit) => ({
    against: figure(count),
    ours: `${figure(large[field])}${unit}`,
    theirs: `${figure(small[field])}${unit}`,
  });
  return {
    growthRow: (work, field, unit) => limitRow(work, large[field] / small[field], LINEAR, '×', compared(field, unit)),
    callsRow: (field) => limitRow('Its backend calls a region', large[field], 1.1, '', compared(field, '')),
  };
}

export async function run() {
  const lists = await atBothSizes('listAndDelete', 200);
  const deletions = await atBothSizes('listAndDelete', 500);
  const jobs = await atBothSizes('checkpoints', 20_000);
  return [
    lists.growthRow('List 2,000 regions', 'listMs', ' ms'),
    lists.callsRow('listCalls'),
    lists.growthRow('List 2,000 regions just after deleting one', 'listAfterMs', ' ms'),
    lists.callsRow('listAfterCalls'),
    deletions.growthRow('Delete one of 5,000 regions', 'deleteMs', ' ms'),
    deletions.growthRow('Save a small region beside 5,000', 'saveMs', ' ms'),
    jobs.growthRow('Checkpoints of 200,000 tiles of which 2% fail, in sum', 'bytes', ' B'),
  ];
}
