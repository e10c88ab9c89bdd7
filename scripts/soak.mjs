import { build, install, run } from './shell.mjs';

const [kills = '200', seed = '1'] = process.argv.slice(2);
install();
build();
run('vitest', ['run', 'test/soak.test.ts'], { FMTC_SOAK_KILLS: kills, FMTC_SOAK_SEED: seed });
