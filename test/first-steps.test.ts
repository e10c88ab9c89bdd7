import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { makeTarballs } from '../scripts/tarballs.mjs';
import { openBrowser } from './support/browser.ts';
import { blocksOf } from './support/docs.ts';
import { LONG, outsideTheCheckout } from './support/installing.ts';
import { freePort, needsPrograms, start } from './support/programs.ts';
import { scratch } from './support/scratch.ts';
import { tileServer } from './support/world.ts';

// These follow the README and the tutorial word for word, but for the ports.

const { folder, env, run } = outsideTheCheckout();
needsPrograms('chromium');
beforeAll(() => makeTarballs(join(folder, 'fmtc/tarballs')), LONG);

/** A folder beside the tarballs' own, in which a page's commands to install have run. */
async function appOf(page, name) {
  const app = join(folder, name);
  mkdirSync(app);
  const commands = blocksOf(page, 'sh').find((block) => block.startsWith('npm init'));
  await run(app, 'sh', '-ec', commands);
  return app;
}

async function serve(app, mode) {
  const port = await freePort();
  const args = [mode, '--host', '127.0.0.1', '--port', String(port)];
  const vite = start(join(app, 'node_modules/.bin/vite'), args, { cwd: app, env });
  await expect.poll(() => vite.output.stdout).toContain('Local');
  return { ...vite, url: `http://127.0.0.1:${port}/` };
}

async function saveView(page, detail) {
  await page.getByRole('button', { name: 'Offline maps' }).click();
  await page.getByRole('button', { name: 'Save what I see' }).click();
  if (detail) await page.getByRole('radio', { name: detail }).check();
  await page.getByRole('button', { name: 'Save', exact: true }).click();
  await page.getByText('is ready for offline use').first().waitFor({ timeout: 90_000 });
}

/** Waits until the map has drawn every tile of its view, and nothing else. */
async function expectWholeView(page) {
  const statesOf = (images) =>
    images.map((image) => (image.naturalWidth === 256 && image.matches('.leaflet-tile-loaded') ? 'drawn' : 'blank'));
  const states = async () => new Set(await page.locator('img.leaflet-tile').evaluateAll(statesOf));
  await expect.poll(states).toEqual(new Set(['drawn']));
}

test("the README's first example shows its map after the tile server has stopped", { timeout: LONG }, async () => {
  const app = await appOf('README.md', 'first');
  // The lock file must lead to the tarballs too.
  rmSync(join(app, 'node_modules'), { recursive: true });
  await run(app, 'npm', 'ci');
  const tiles = await tileServer({ cacheControl: 'max-age=0' });
  const [html] = blocksOf('README.md', 'html');
  writeFileSync(join(app, 'index.html'), html.replace('http://127.0.0.1:7070', tiles.url));

  const site = await serve(app, 'dev');
  const page = await (await openBrowser(scratch()('profile'))).newPage();
  await page.goto(site.url);
  await saveView(page);
  await tiles.close();
  await page.reload();
  await expectWholeView(page);
});

test('the tutorial ends in a map that opens in flight mode, in a new run of the browser', {
  timeout: LONG,
}, async () => {
  const app = await appOf('docs/tutorial.md', 'tutorial');
  const tiles = await tileServer({ cacheControl: 'no-store' });
  const [main, config] = blocksOf('docs/tutorial.md', 'ts');
  writeFileSync(join(app, 'index.html'), blocksOf('docs/tutorial.md', 'html')[0]);
  writeFileSync(join(app, 'main.ts'), main.replace('http://127.0.0.1:7070', tiles.url));
  writeFileSync(join(app, 'vite.config.mts'), config);
  await run(app, 'npx', 'vite', 'build');

  const site = await serve(app, 'preview');
  const profile = scratch()('profile');
  const online = await openBrowser(profile);
  const first = await online.newPage();
  await first.goto(site.url);
  await saveView(first, 'Detailed');
  const workerState = async () => (await navigator.serviceWorker.getRegistration())?.active?.state;
  await expect.poll(() => first.evaluate(workerState)).toBe('activated');
  await online.close();
  site.child.kill('SIGKILL');
  await Promise.all([site.exited, tiles.close()]);

  const page = await (await openBrowser(profile, { offline: true })).newPage();
  await page.goto(site.url);
  await expectWholeView(page);
  for (const zoom of [6, 7]) {
    await page.getByRole('button', { name: 'Zoom in' }).click();
    // Leaflet's proxy for animations is scaled by the zoom.
    await page
      .locator(`.leaflet-map-pane:not(.leaflet-zoom-anim) .leaflet-proxy[style*="scale(${2 ** (zoom - 1)})"]`)
      .waitFor({ state: 'attached' });
    await expectWholeView(page);
  }
});
