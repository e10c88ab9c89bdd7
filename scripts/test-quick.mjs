import { build, install, run } from './shell.mjs';

install();
build();
run('vitest', ['run', ...process.argv.slice(2)], { FMTC_QUICK: '1' });
