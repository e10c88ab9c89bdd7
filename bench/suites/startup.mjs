import { repository } from '../../scripts/shell.mjs';
import { alternate, exec, figure, limitRow, ROUNDS, timed } from '../measure.mjs';

export async function run() {
  const time =
    (...args) =>
    async () => ({ ms: await timed(() => exec(process.execPath, args)) });
  const { ours, bare } = await alternate(
    { ours: time(`${repository}packages/cli/bin/fmtc.js`, '--help'), bare: time('-e', '0') },
    ROUNDS * 5,
  );
  return [
    limitRow('`fmtc --help`', ours.ms - bare.ms, 100, ' ms more', {
      against: '`node -e 0`',
      ours: `${figure(ours.ms)} ms`,
      theirs: `${figure(bare.ms)} ms`,
    }),
  ];
}
