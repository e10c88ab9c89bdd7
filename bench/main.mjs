import { readdirSync } from 'node:fs';
import { cpus, totalmem } from 'node:os';
import { inScratch, ROUNDS } from './measure.mjs';
import { startOrigin } from './origin.mjs';

const suites = readdirSync(new URL('suites', import.meta.url)).map((file) => file.replace('.mjs', ''));
const chosen = process.argv.length > 2 ? process.argv.slice(2) : suites.filter((name) => name !== 'ten-million');
if (chosen.some((name) => !suites.includes(name))) {
  console.error(`The suites are: ${suites.join(', ')}`);
  process.exit(2);
}

console.log(
  `${cpus().length} × ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.version}; medians of at least ${ROUNDS} alternating runs\n`,
);
console.log('| Work | Against | Ours | Theirs | Result | Target | Met |\n| --- | --- | --- | --- | --- | --- | --- |');
await inScratch(async (folder) => {
  let started;
  const origin = () => (started ??= startOrigin(folder));
  for (const name of chosen) {
    for (const { work, against, ours, theirs, result, target, isMet } of await (
      await import(`./suites/${name}.mjs`)
    ).run({ origin })) {
      console.log(
        `| ${[work, against, ours, theirs, result, target, target && (isMet ? 'yes' : '**no**')].join(' | ')} |`,
      );
    }
  }
});
