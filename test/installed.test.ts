import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build as esbuild } from 'esbuild';
import { beforeAll, describe, expect, test } from 'vitest';
import { publishedPackages } from '../scripts/public-api.mjs';
import { comparePixels, openBrowser } from './support/browser.ts';
import { blocksOf } from './support/docs.ts';
import { LONG, outsideTheCheckout, versionOf } from './support/installing.ts';
import { freePort, lacks, repository, start } from './support/programs.ts';
import { scratch } from './support/scratch.ts';
import { tileServer } from './support/world.ts';

const { emptyProject, env, run } = outsideTheCheckout();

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

  test.for([
    ['leaflet', 'dev'],
    ['openlayers', 'dev'],
    ['maplibre', 'dev'],
    ['maplibre', 'preview'],
  ])(
    'the %s quick start, under vite %s, shows its map after the tile server has stopped',
    { timeout: 180_000 },
    async ([library, mode], { skip }) => {
      skip(lacks('chromium'), 'not installed: chromium');
      const server = await tileServer({ cacheControl: 'max-age=0' });
      const app = project;
      const port = await freePort();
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
