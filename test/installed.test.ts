import { execFile } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { build as esbuild } from 'esbuild';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { publishedPackages } from '../scripts/public-api.mjs';
import { comparePixels, openBrowser } from './support/browser.ts';
import { blocksOf } from './support/docs.ts';
import { freePort, lacks, repository, start } from './support/programs.ts';
import { scratch } from './support/scratch.ts';
import { tileServer } from './support/world.ts';

// These install as a user does, outside the checkout. Third-party packages come from npm's cache or its registry.

const LONG = 900_000;
const folder = mkdtempSync(join(tmpdir(), 'fmtc-installed-'));
const env = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(
      ([name]) => !/^(npm_(?!config_(registry|cache))|VITEST|NODE_ENV|INIT_CWD)/.test(name),
    ),
  ),
  npm_config_prefer_offline: 'true',
  npm_config_audit: 'false',
  npm_config_better_sqlite3_local_prebuilds: folder,
};
const run = async (cwd, command, ...args) =>
  (await promisify(execFile)(command, args, { cwd, env, maxBuffer: 1e8 })).stdout;
const versionOf = (name) => JSON.parse(readFileSync(`${repository}node_modules/${name}/package.json`, 'utf8')).version;

function emptyProject(name) {
  const project = join(folder, name);
  mkdirSync(project);
  writeFileSync(
    join(project, 'package.json'),
    JSON.stringify({ type: 'module', allowScripts: { 'better-sqlite3': true } }),
  );
  return project;
}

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
}

beforeAll(async () => {
  // Offered to better-sqlite3's installer as a prebuilt binary, to spare each install minutes of compiling.
  const built = `${repository}node_modules/better-sqlite3`;
  const prebuilt = `better-sqlite3-v${versionOf('better-sqlite3')}-node-v${process.versions.modules}-${process.platform}-${process.arch}.tar.gz`;
  await run(built, 'tar', '-czf', join(folder, prebuilt), 'build/Release/better_sqlite3.node');
});
afterAll(() => rmSync(folder, { recursive: true, force: true }), LONG);

describe('from npm pack tarballs', () => {
  let project;
  beforeAll(async () => {
    project = emptyProject('tarballs');
    await run(
      repository,
      'npm',
      'pack',
      '--ignore-scripts',
      '--pack-destination',
      project,
      ...publishedPackages().map(({ manifest }) => `--workspace=${manifest.name}`),
    );
    const others = ['leaflet', 'maplibre-gl', 'ol', 'vite', 'better-sqlite3'].map(
      (name) => `${name}@${versionOf(name)}`,
    );
    await run(
      project,
      'npm',
      'install',
      ...readdirSync(project)
        .filter((name) => name.endsWith('.tgz'))
        .map((name) => `./${name}`),
      ...others,
    );
  }, LONG);

  /** Writes a sample of the docs as JavaScript, and gives its path. */
  async function sample(name, code, options = {}) {
    await esbuild({
      stdin: { contents: code, loader: 'ts', resolveDir: project },
      format: 'esm',
      platform: 'node',
      outfile: join(project, name),
      logLevel: 'error',
      ...options,
    });
    return join(project, name);
  }

  test('the command downloads and serves', () => expectWorkingCommand(project));

  test('the Node quick start runs, as it is and bundled', async () => {
    const server = await tileServer();
    const code = blocksOf('docs/downloads.md', 'ts')[0].replaceAll('http://127.0.0.1:7070', server.url);
    const banner = {
      js: "import { createRequire as requireFrom } from 'node:module'; const require = requireFrom(import.meta.url);",
    };
    for (const file of [
      await sample('plain.js', code),
      await sample('bundled.js', code, { bundle: true, external: ['better-sqlite3'], banner }),
    ]) {
      expect(await run(project, process.execPath, file)).toMatch(/completed: (\d+) of \1 tiles.*image\/png/s);
    }
  });

  test('a CommonJS program can require every entry point', async () => {
    const specifiers = publishedPackages().flatMap(({ manifest }) =>
      Object.entries(manifest.exports).flatMap(([path, { types }]) => (types ? manifest.name + path.slice(1) : [])),
    );
    writeFileSync(
      join(project, 'all.cjs'),
      `console.log(JSON.stringify(${JSON.stringify(specifiers)}.filter((name) => Object.keys(require(name)).length > 0)));`,
    );
    expect(JSON.parse(await run(project, process.execPath, 'all.cjs'))).toEqual(specifiers);
  });

  test("the guide's backend on plain files passes the conformance suite", async () => {
    const [backend, suite] = blocksOf('docs/custom-backends.md', 'ts');
    await sample('file-backend.js', backend);
    expect(
      await run(
        project,
        process.execPath,
        '--test-reporter=tap',
        await sample('suite.js', suite.replace('file-backend.ts', 'file-backend.js')),
      ),
    ).toMatch(/# pass [3-9]\d\n# fail 0/);
    expect(backend.split('\n').length).toBeLessThan(160);
  });

  test.skipIf(lacks('chromium')).each([
    ['leaflet', 'dev'],
    ['openlayers', 'dev'],
    ['maplibre', 'dev'],
    ['maplibre', 'preview'],
  ])(
    'the %s quick start, under vite %s, shows its map after the tile server has stopped',
    { timeout: 180_000 },
    async (library, mode) => {
      const [server, app, port] = [await tileServer({ cacheControl: 'max-age=0' }), project, await freePort()];
      writeFileSync(join(app, 'index.html'), blocksOf(`docs/${library}.md`, 'html')[0]);
      writeFileSync(
        join(app, 'main.ts'),
        blocksOf(`docs/${library}.md`, 'ts')[0].replaceAll('http://127.0.0.1:7070', server.url),
      );
      const vite = join(project, 'node_modules/.bin/vite');
      if (mode === 'preview') await run(app, vite, 'build');
      const { output } = start(vite, [mode, '--host', '127.0.0.1', '--port', String(port)], { cwd: app, env });
      await expect.poll(() => output.stdout).toContain('Local');
      const page = await (await openBrowser(scratch()('profile'))).newPage();
      await page.goto(`http://127.0.0.1:${port}/`);
      await page.waitForSelector('#map canvas, #map img');
      await page.getByRole('button', { name: /Download/ }).click();
      await expect.poll(() => page.textContent('body'), { timeout: 90_000 }).toMatch(/completed|Saved/);
      await server.close();
      await page.reload();
      const colours = async () => {
        const picture = await page.screenshot({ clip: { x: 100, y: 100, width: 400, height: 300 } });
        return comparePixels(picture, picture).colours;
      };
      await expect.poll(colours, { interval: 300 }).toBeGreaterThan(50);
    },
  );
});

test.runIf(existsSync(`${repository}.git`))(
  'npm install of the git repository gives a working fmtc',
  { timeout: LONG },
  async () => {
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
  },
);
