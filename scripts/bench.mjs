import { build, install, run } from './shell.mjs';
import { provide } from './system-programs.mjs';

const notice = provide([
  'nginx',
  'wrk',
  'mapcache_seed',
  'MiniBrowser',
  'firefox-esr',
  'xvfb-run',
  'mapproxy-util',
  'chromium',
  'radosgw',
]);
if (notice) console.warn(notice);
install();
build();
run('node', ['bench/main.mjs', ...process.argv.slice(2)]);
