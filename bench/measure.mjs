import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

export const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 3);
export const exec = promisify(execFile);

export function median(values) {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];
}

export async function inScratch(act) {
  const folder = mkdtempSync(join(tmpdir(), 'fmtc-bench-'));
  try {
    return await act(folder);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** Runs one function of a file in runs/ in a new process, with a new folder, and gives the figures that it returns. */
export function inProcess(file, name, options = {}) {
  const main = `const figures = await (await import(process.argv[1]))[process.argv[2]](JSON.parse(process.argv[3]));
    console.log(JSON.stringify({ ...figures, megabytes: process.resourceUsage().maxRSS * 1024 / 1e6 }));`;
  const path = fileURLToPath(new URL(`runs/${file}.mjs`, import.meta.url));
  return inScratch(async (folder) => {
    const { stdout } = await exec(process.execPath, [
      '--input-type=module',
      '-e',
      main,
      path,
      name,
      JSON.stringify({ folder, ...options }),
    ]);
    return JSON.parse(stdout);
  });
}

/** Runs the contestants in turn, round after round, and gives the median of each one's figures. */
export async function alternate(contestants, rounds = ROUNDS) {
  const results = Object.fromEntries(Object.keys(contestants).map((name) => [name, []]));
  for (let round = 0; round < rounds; round++) {
    for (const [name, run] of Object.entries(contestants)) results[name].push(await run());
  }
  const medians = (runs) =>
    Object.fromEntries(Object.keys(runs[0]).map((figure) => [figure, median(runs.map((run) => run[figure]))]));
  return Object.fromEntries(Object.entries(results).map(([name, runs]) => [name, medians(runs)]));
}

export async function timed(act) {
  const started = performance.now();
  await act();
  return performance.now() - started;
}

export const figure = (value) =>
  value.toLocaleString('en', value < 100 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 });

/** A row of the table, for a rate that should be at least `target` times another. */
export function ratioRow(work, against, ours, theirs, target) {
  const show = (ratio) => (target < 1 ? `${Math.round(ratio * 100)}%` : `${figure(ratio)}×`);
  return {
    work,
    against,
    ours: `${figure(ours)}/s`,
    theirs: `${figure(theirs)}/s`,
    result: show(ours / theirs),
    target: `≥ ${show(target)}`,
    isMet: ours / theirs >= target,
  };
}

/** A row of the table, for a figure that should stay under a limit. */
export function limitRow(work, value, limit, unit, rest = {}) {
  return { work, result: `${figure(value)}${unit}`, target: `< ${limit}${unit}`, isMet: value < limit, ...rest };
}
