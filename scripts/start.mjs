import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { freePort } from './free-port.mjs';
import { build, install, repository } from './shell.mjs';

install();
build();

const folder = join(repository, '.demo');
const root = join(folder, 'fmtc.db');
const border = join(folder, 'switzerland.geojson');

async function fmtc(...args) {
  const child = spawn(process.execPath, [join(repository, 'packages/cli/bin/fmtc.js'), '--root', root, ...args], {
    stdio: 'inherit',
  });
  process.once('SIGTERM', () => child.kill());
  const [code] = await once(child, 'exit');
  if (code !== 0) process.exit(code ?? 1);
}

const require = createRequire(join(repository, 'packages/testing/'));
const world = JSON.parse(readFileSync(require.resolve('world-atlas/countries-10m.json'), 'utf8'));
const switzerland = world.objects.countries.geometries.find(({ properties }) => properties.name === 'Switzerland');
rmSync(folder, { recursive: true, force: true });
mkdirSync(folder);
writeFileSync(border, JSON.stringify(require('topojson-client').feature(world, switzerland)));

const { startTileServer } = await import('@fmtc/testing/tile-server');
const first = await startTileServer({ port: await freePort(7070) });
console.log('\nDownloading Switzerland from the built-in tile server.');
const area = ['--region', border, '--buffer', '40km', '--zoom', '0-11', '--name', 'Switzerland'];
await fmtc(
  'download',
  ...area,
  '--url',
  first.rasterUrl,
  '--attribution',
  'Made with Natural Earth',
  '--store',
  'switzerland',
);
await first.close();
console.log('The tile server has stopped. Switzerland now comes from the store.');

// A copy of the build, so that the archive does not turn up in the demo's tests.
cpSync(join(repository, 'apps/demo/dist'), join(folder, 'dist'), { recursive: true });
await fmtc('export', join(folder, 'dist/starter.fmtc'), '--store', 'switzerland');
const { preview } = await import('vite');
const site = await preview({
  root: folder,
  configFile: false,
  preview: { host: '127.0.0.1', port: await freePort(5173) },
});
// The demo needs a server of its own to browse and download from; its "Go offline" switch does without.
const { url } = await startTileServer({ port: Number(new URL(first.url).port) });
const address = `${site.resolvedUrls.local[0]}${url.endsWith(':7070') ? '' : `?tiles=${url}`}`;
console.log(`\nOpen the demo, which imports that download into your browser:\n\n  ${address}\n`);
await fmtc('serve', '--port', String(await freePort(Number(process.env.PORT ?? 8080))));
