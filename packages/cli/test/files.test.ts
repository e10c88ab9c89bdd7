import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { sqliteBackend } from '@fmtc/backend-sqlite';
import { expect, onTestFinished, test } from 'vitest';
import { servePage } from '../../../scripts/page-server.mjs';
import { comparePixels, openBrowser, openTab } from '../../../test/support/browser.ts';
import { cli } from '../../../test/support/cli.ts';
import { maplibreSite } from '../../../test/support/maplibre.ts';
import { lacks, repository } from '../../../test/support/programs.ts';
import { scratch } from '../../../test/support/scratch.ts';
import { contentsOf, rootOn, tileServer } from '../../../test/support/world.ts';

const AREA = ['--bbox', '-10,30,35,60', '--zoom', '0-4'];
const fixture = (name) => `${repository}packages/formats/test/fixtures/${name}`;

async function setUp() {
  const at = scratch();
  return { at, server: await tileServer(), fmtc: cli(at('fmtc.db')) };
}

test('--region reads a file, and a bad one exits with 2', async () => {
  const { fmtc } = await setUp();
  const count = (name, ...flags) => fmtc.run('count', '--region', fixture(name), '--zoom', '10-16', '--json', ...flags);
  expect(JSON.parse((await count('route.kmz', '--buffer', '500m')).stdout).tiles).toBe(92);
  expect(await count('route.kmz')).toMatchObject({ code: 2, stderr: expect.stringContaining('give --buffer') });
  expect(await count('refuse-metres.geojson')).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/refuse-metres.geojson: .*projected/),
  });
});

test('export, inspect and import take every format, and a file can be downloaded from', async () => {
  const { at, server, fmtc } = await setUp();
  const { total } = await fmtc.json('download', ...AREA, '--url', server.syntheticUrl);
  for (const [file, kind] of [
    ['a.fmtc', 'fmtc'],
    ['a.mbtiles', 'mbtiles'],
    ['a.pmtiles', 'pmtiles'],
    ['a', 'folder'],
  ]) {
    await fmtc.json('export', at(file), '--store', 'default');
    expect((await fmtc.json('inspect', at(file))).kind).toBe(kind);
    expect(await fmtc.json('import', at(file), '--as', kind)).toMatchObject([
      { store: kind, outcome: 'created', length: total },
    ]);
  }
  await fmtc.json('import', at('a.pmtiles'), '--as', 'bound', '--url', server.syntheticUrl);
  expect(
    await fmtc.json('download', ...AREA, '--url', server.syntheticUrl, '--store', 'bound', '--skip-existing'),
  ).toMatchObject({ existing: total });
  expect(await fmtc.json('copy', '--to', at('other.db'), '--store', 'bound')).toMatchObject([{ length: total }]);

  const cutting = fmtc.launch('download', ...AREA, '--url', at('a.mbtiles'), '--store', 'cut', '--rate-limit', '2');
  await expect.poll(() => fmtc.json('jobs')).toHaveLength(1);
  cutting.child.kill('SIGKILL');
  await cutting.exited;
  expect(await fmtc.json('resume', '--rate-limit', '1000')).toMatchObject({ successful: total });

  writeFileSync(at('cut.fmtc'), readFileSync(at('a.fmtc')).subarray(0, -1));
  writeFileSync(at('notes.mbtiles'), 'notes');
  const mistakes = [
    [['import', at('cut.fmtc')], /cut\.fmtc is a damaged archive: it is cut off/],
    [['import', at('notes.mbtiles')], /not an FMTC archive, MBTiles/],
    [['import', at('none')], /does not exist/],
    [['export', at('b.mbtiles')], /holds one store/],
    [['export', at('fmtc.db')], /root itself/],
    [['export', at('b.zip')], /must end in/],
  ];
  for (const [args, message] of mistakes)
    expect(await fmtc.run(...args)).toMatchObject({ code: 2, stderr: expect.stringMatching(message) });
});

test('SQLite to archive to IndexedDB to archive to SQLite loses nothing, and the style shows offline', async ({
  skip,
}) => {
  skip(lacks('chromium'), 'not installed: chromium');
  const { at, server, fmtc } = await setUp();
  const site = await servePage(maplibreSite());
  onTestFinished(() => void site.close());
  const view = { style: server.styleUrl, center: [12, 46], zoom: 3.6 };
  const first = await openBrowser(at('profile'));
  const stock = await openTab(first, site.url);
  await stock.evaluate((options) => window.lib.show(options), { ...view, isStock: true });
  const online = await stock.screenshot();
  await fmtc.json('download', ...AREA, '--style', server.styleUrl, '--store', 'seeded');
  await fmtc.json('export', at('there.fmtc'));
  await Promise.all([server.close(), first.close()]);
  rmSync(at('profile'), { recursive: true });

  const page = await openTab(await openBrowser(at('profile')), site.url);
  const back = await page.evaluate(
    async ([archive, options]) => {
      const { core, root, show } = window.lib;
      await core.importArchive(root, new Blob([Uint8Array.fromBase64(archive)]));
      await show(options);
      return (await new Response(core.archiveStream(root, { stores: ['seeded'] })).bytes()).toBase64();
    },
    [readFileSync(at('there.fmtc'), 'base64'), view],
  );
  expect(comparePixels(online, await page.screenshot())).toEqual({
    different: 0,
    colours: expect.toSatisfy((count) => count > 20),
  });
  writeFileSync(at('back.fmtc'), back, 'base64');
  await cli(at('second.db')).json('import', at('back.fmtc'));
  const [before, after] = await Promise.all(
    ['fmtc.db', 'second.db'].map(async (name) =>
      contentsOf((await rootOn(sqliteBackend({ path: at(name) }))).store('seeded')),
    ),
  );
  expect(after).toEqual(before);
  expect(Object.keys(after.entries).length).toBeGreaterThan(100);
});
