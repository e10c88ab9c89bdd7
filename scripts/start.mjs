import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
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
  const [code] = await once(child, 'exit');
  if (code !== 0) process.exit(code ?? 1);
}

const require = createRequire(join(repository, 'packages/testing/'));
const world = JSON.parse(readFileSync(require.resolve('world-atlas/countries-10m.json'), 'utf8'));
const switzerland = world.objects.countries.geometries.find(({ properties }) => properties.name === 'Switzerland');
mkdirSync(folder, { recursive: true });
writeFileSync(border, JSON.stringify(require('topojson-client').feature(world, switzerland)));

const { startTileServer } = await import('@fmtc/testing/tile-server');
const server = await startTileServer({ port: 0 });
console.log('\nDownloading Switzerland from the built-in tile server.');
await fmtc(
  'download',
  '--region',
  border,
  '--buffer',
  '40km',
  '--zoom',
  '0-11',
  '--url',
  server.rasterUrl,
  '--source-id',
  'natural-earth',
  '--attribution',
  'Natural Earth',
  '--store',
  'switzerland',
  '--name',
  'Switzerland',
);
await server.close();
console.log('The tile server has stopped. What you see now comes from the store.\n');
await fmtc('serve', '--port', process.env.PORT ?? '8080');
