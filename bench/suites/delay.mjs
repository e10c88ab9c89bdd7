import { alternate, inProcess, ratioRow } from '../measure.mjs';
import { DELAY } from '../origin.mjs';
import { CONCURRENCY } from '../runs/download.mjs';

export async function run({ origin }) {
  const url = `${await origin()}/slow/{z}/{x}/{y}.png`;
  const { ours } = await alternate({ ours: () => inProcess('download', 'fmtc', { url, maxZoom: 6 }) });
  return [
    ratioRow(
      `Download with ${DELAY} ms of server delay`,
      'concurrency ÷ delay',
      ours.rate,
      (CONCURRENCY * 1000) / DELAY,
      0.9,
    ),
  ];
}
