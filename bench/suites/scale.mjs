import { alternate, figure, inProcess, inScratch, limitRow, ratioRow } from '../measure.mjs';

export async function run({ origin }) {
  const url = `${await origin()}/small/{z}/{x}/{y}`;
  const at = (count) => () =>
    inScratch(async (folder) => {
      const filled = await inProcess('scale', 'fill', { folder, url, count });
      return { ...(await inProcess('scale', 'reopen', { folder })), ...filled };
    });
  const { large, small } = await alternate({ large: at(1e6), small: at(1e5) });
  const growth = (work, field, limit, unit) =>
    limitRow(work, large[field] / small[field], limit, '×', {
      against: '100,000',
      ours: `${figure(large[field])} ${unit}`,
      theirs: `${figure(small[field])} ${unit}`,
    });
  return [
    ratioRow('Download 1,000,000 small tiles', '100,000', large.rate, small.rate, 0.8),
    growth('Its peak memory', 'megabytes', 1.25, 'MB'),
    limitRow('The same', large.megabytes, 300, ' MB'),
    growth('Statistics at 1,000,000 tiles', 'stats', 2, 'ms'),
    growth('Resuming at 99% of 1,000,000, to the first tile', 'resume', 2, 'ms'),
  ];
}
