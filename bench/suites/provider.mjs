import { join } from 'node:path';
import { alternate, inProcess, inScratch, ratioRow } from '../measure.mjs';

export function run({ origin }) {
  return inScratch(async (folder) => {
    const url = `${await origin()}/{z}/{x}/{y}.png`;
    for (const filler of ['fmtc', 'sqliteAlone']) await inProcess('download', filler, { url, folder });
    const { ours, bare } = await alternate({
      ours: () => inProcess('download', 'readBack', { url, path: join(folder, 'fmtc.db') }),
      bare: () => inProcess('download', 'readBack', { isBare: true, path: join(folder, 'plain.db') }),
    });
    return [ratioRow('Provider hit in SQLite, memory layer off', 'a bare prepared SELECT', ours.rate, bare.rate, 0.5)];
  });
}
