import { alternate, inProcess, ratioRow } from '../measure.mjs';
import { DELAY, FAR_DELAY } from '../origin.mjs';
import { CONCURRENCY } from '../runs/download.mjs';

export async function run({ origin }) {
  const url = `${await origin()}/slow/{z}/{x}/{y}.png`;
  const { ours } = await alternate({ ours: () => inProcess('download', 'fmtc', { url, maxZoom: 6 }) });
  const far = `${await origin()}/far/{z}/{x}/{y}.png`;
  const { auto, usual } = await alternate({
    auto: () => inProcess('download', 'fmtc', { url: far, maxZoom: 6, concurrency: 'auto' }),
    usual: () => inProcess('download', 'fmtc', { url: far, maxZoom: 4, concurrency: 5 }),
  });
  return [
    ratioRow(
      `Download with ${FAR_DELAY} ms of delay and \`concurrency: 'auto'\``,
      'the default of 5',
      auto.rate,
      usual.rate,
      8,
    ),
    ratioRow(
      `Download with ${DELAY} ms of server delay`,
      'concurrency ÷ delay',
      ours.rate,
      (CONCURRENCY * 1000) / DELAY,
      0.9,
    ),
  ];
}
