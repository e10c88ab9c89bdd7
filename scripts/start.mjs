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
const NEIGHBOURS = ['Austria', 'France', 'Germany', 'Italy', 'Liechtenstein'];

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
rmSync(folder, { recursive: true, force: true });
mkdirSync(folder);

/** The path of a file with a country's border, without what it has overseas. */
function borderOf(name) {
  const country = world.objects.countries.geometries.find(({ properties }) => properties.name === name);
  const { type, coordinates } = require('topojson-client').feature(world, country).geometry;
  const inEurope = (type === 'Polygon' ? [coordinates] : coordinates).filter(([[[lng, lat]]]) => lng > -10 && lat > 35);
  const path = join(folder, `${name}.geojson`);
  writeFileSync(path, JSON.stringify({ type: 'MultiPolygon', coordinates: inEurope }));
  return path;
}

const { startTileServer } = await import('@fmtc/testing/tile-server');
const first = await startTileServer({ port: await freePort(7070) });
const source = ['--url', first.rasterUrl, '--attribution', 'Made with Natural Earth', '--store', 'switzerland'];
async function download(name, ...area) {
  console.log(`\nDownloading ${name} from the built-in tile server.`);
  await fmtc('download', '--region', borderOf(name), ...area, '--name', name, '--skip-existing', ...source);
}
await download('Switzerland', '--buffer', '40km', '--zoom', '0-11');
for (const name of NEIGHBOURS) await download(name, '--zoom', '0-8');
await first.close();
console.log('\nThe tile server has stopped. Publishing the regions as a catalog.');

// A copy of the build, so that the catalog does not turn up in the demo's tests.
cpSync(join(repository, 'apps/demo/dist'), join(folder, 'dist'), { recursive: true });
await fmtc('publish', join(folder, 'dist/maps'));
const { preview } = await import('vite');
const site = await preview({
  root: folder,
  configFile: false,
  preview: { host: '127.0.0.1', port: await freePort(5173) },
});
// The demo needs a server of its own to browse and download from; its "Go offline" switch does without.
const { url } = await startTileServer({ port: Number(new URL(first.url).port) });
const address = `${site.resolvedUrls.local[0]}${url.endsWith(':7070') ? '' : `?tiles=${url}`}`;
console.log(`\nOpen the demo, which installs them in your browser from that catalog:\n\n  ${address}\n`);
await fmtc('serve', '--port', String(await freePort(Number(process.env.PORT ?? 8080))));
