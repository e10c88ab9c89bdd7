import { build, install, run } from './shell.mjs';

const [kills = '200', seed = '1', sequences = '10000'] = process.argv.slice(2);
install();
build();
const suites = [
  kills !== '0' && 'test/soak.test.ts',
  kills !== '0' && 'seed.s3',
  sequences !== '0' && 'test/model',
].filter(Boolean);
run('vitest', ['run', ...suites], { FMTC_SOAK_KILLS: kills, FMTC_SOAK_SEED: seed, FMTC_SOAK_SEQUENCES: sequences });
