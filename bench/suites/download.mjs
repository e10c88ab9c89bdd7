import { alternate, inProcess, limitRow, ROUNDS, ratioRow } from '../measure.mjs';

export async function run({ origin }) {
  const options = { origin: await origin(), url: `${await origin()}/{z}/{x}/{y}.png` };
  const contestants = ['fmtc', 'plainScript', 'undiciAlone', 'sqliteAlone'].map((name) => [
    name,
    () => inProcess('download', name, options),
  ]);
  const { fmtc, plainScript, undiciAlone, sqliteAlone } = await alternate(
    Object.fromEntries(contestants),
    ROUNDS * 2 + 1,
  );
  const [slower, name] =
    undiciAlone.rate < sqliteAlone.rate ? [undiciAlone, 'undici alone'] : [sqliteAlone, 'SQLite writes alone'];
  return [
    ratioRow('Download into SQLite', 'plain `fetch` + SQLite script', fmtc.rate, plainScript.rate, 2.5),
    ratioRow('The same', `${name}, the slower of the two halves`, fmtc.rate, slower.rate, 0.6),
    limitRow('Event-loop delay during a download, p99', fmtc.loopDelay, 20, ' ms'),
  ];
}
