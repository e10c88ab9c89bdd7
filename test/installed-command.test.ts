import { cpSync, existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { makeTarballs } from '../scripts/tarballs.mjs';
import { LONG, outsideTheCheckout } from './support/installing.ts';
import { freePort, repository, start } from './support/programs.ts';

const { folder, env, run, emptyProject } = outsideTheCheckout();

async function expectWorkingCommand(project) {
  const fmtc = join(project, 'node_modules/.bin/fmtc');
  const launch = async (...args) => {
    const { output } = start(fmtc, [...args, '--port', '0', '--json'], { cwd: project });
    await expect.poll(() => output.stdout + output.stderr).toMatch(/\n/);
    return JSON.parse(output.stdout || output.stderr);
  };
  const origin = await launch('tile-server');
  const summary = await run(
    project,
    fmtc,
    'download',
    '--bbox',
    '-10,36,30,60',
    '--zoom',
    '0-3',
    '--style',
    origin.styleUrl,
    '--json',
  );
  expect(JSON.parse(summary)).toMatchObject({ failed: 0, successful: expect.toSatisfy((count) => count > 100) });
  await run(project, fmtc, 'export', 'out.pmtiles');
  const { url } = await launch('serve');
  const statuses = await Promise.all(
    ['/', '/_fmtc/maplibre-gl.mjs', '/default/3/4/2.pbf', '/default/style.json'].map(
      async (path) => (await fetch(url + path)).status,
    ),
  );
  expect(statuses).toEqual([200, 200, 200, 200]);

  // These get as far as the network, and so have found their libraries.
  const closed = `127.0.0.1:${await freePort()}`;
  const aws = { AWS_ENDPOINT_URL: `http://${closed}`, AWS_ACCESS_KEY_ID: 'dummy', AWS_SECRET_ACCESS_KEY: 'dummy' };
  const complaintOf = async (...args) => (await start(fmtc, args, { env: { ...env, ...aws } }).exited).stderr;
  const [ofS3, ofRedis] = await Promise.all([
    complaintOf('stores', '--root', 's3://bucket/maps'),
    complaintOf('queue', '--redis', `redis://${closed}`),
  ]);
  expect(ofS3).toContain('ECONNREFUSED');
  expect(ofRedis).toContain('ECONNREFUSED');
}

test('cli.tgz alone gives a working fmtc, in under 65 MB of disk', { timeout: LONG }, async () => {
  makeTarballs(join(folder, 'tarballs'));
  const project = emptyProject('tarball');
  await run(project, 'npm', 'install', '../tarballs/cli.tgz');
  await expectWorkingCommand(project);

  const bytesOf = async (path) => Number.parseInt(await run(project, 'du', '-sk', path), 10) * 1024;
  const size = (await bytesOf('node_modules')) - (await bytesOf('node_modules/better-sqlite3/build'));
  console.log(`@fmtc/cli installs ${(size / 1e6).toFixed(1)} MB`);
  expect(size).toBeLessThan(65e6);
  expect(readdirSync(join(project, 'node_modules')), 'a later SDK needs Node 22').not.toContain('@aws-sdk');
});

test('npm install of the git repository gives a working fmtc', { timeout: LONG }, async ({ skip }) => {
  skip(!existsSync(`${repository}.git`), 'needs a git checkout');
  // A commit of the working tree, so that what is tested is what is there now.
  const clone = join(folder, 'repository');
  for (const file of (await run(repository, 'git', 'ls-files', '-co', '--exclude-standard')).split('\n')) {
    if (file && existsSync(repository + file)) cpSync(repository + file, join(clone, file));
  }
  for (const args of [
    ['init', '-q'],
    ['add', '-A'],
    ['-c', 'user.name=test', '-c', 'user.email=test@example.invalid', 'commit', '-qm', 'test'],
  ])
    await run(clone, 'git', ...args);
  const project = emptyProject('git');
  await run(project, 'npm', 'install', `git+file://${clone}`);
  await expectWorkingCommand(project);
});
