import { build, install, run } from './shell.mjs';
import { PROGRAMS, provide } from './system-programs.mjs';

const unneeded = ['nginx', 'wrk', 'mapcache_seed', process.env.FMTC_TEST_S3_ENDPOINT && 'radosgw'];
const notice = provide(Object.keys(PROGRAMS).filter((name) => !unneeded.includes(name)));
if (notice && process.env.CI === 'true') {
  console.error(`${notice}\nWith CI=true no suite may be skipped.`);
  process.exit(1);
}
process.on('exit', () => notice && console.warn(`\n${notice}`));
install();
build();
run('vitest', ['run', ...process.argv.slice(2)]);
