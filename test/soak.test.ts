import { readdirSync, statSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { sqliteBackend } from '@fmtc/backend-sqlite';
import { exportArchive, importArchive, listTiles, memoryBackend, openCatalog, openRoot, tileSource } from '@fmtc/core';
import { expect, test } from 'vitest';
import { seededRandom } from '../packages/testing/src/conformance/harness.ts';
import { hashesOf, staticHost } from './support/catalogs.ts';
import { cli, FMTC } from './support/cli.ts';
import { start } from './support/programs.ts';
import { scratch } from './support/scratch.ts';
import { expectWhole, syntheticPath, tileServer, worldTo } from './support/world.ts';

// One invariant, under every kind of trouble: after resuming, every tile is there and right, and verify is clean.

const KILLS = Number(process.env.FMTC_SOAK_KILLS ?? 10);
const SEED = Number(process.env.FMTC_SOAK_SEED ?? 1);
const AREA = worldTo(5);
const QUERY = '?bytes=6000';
const FAULTS = [
  ...['reset', 'stall', 'truncate', 'redirect', 'endless', 'gzipBomb'].map((type) => ({ type })),
  { type: 'status', status: 503 },
  { type: 'status', status: 200, body: '<html>Log in</html>' },
];

test(`${KILLS} kills lose nothing (seed ${SEED})`, { timeout: 180_000 + KILLS * 20_000 }, async () => {
  const at = scratch();
  const server = await tileServer();
  const random = seededRandom(SEED);
  const path = at('fmtc.db');
  const fmtc = cli(path);
  const download = [
    'download',
    '--bbox',
    '-180,-85,180,85',
    '--zoom',
    '0-5',
    '--url',
    server.syntheticUrl + QUERY,
    '--concurrency',
    '16',
    '--timeout',
    '1s',
    '--max-tile-bytes',
    '1MB',
  ];
  const kills = {};
  const killed = () => Object.values(kills).reduce((sum, count) => sum + count, 0);

  async function inRoot(act) {
    const root = await openRoot({ backend: sqliteBackend({ path }) });
    return act(root).finally(() => root.close());
  }
  const isWhole = (name) => inRoot((root) => expectWhole(root.store(name), server, AREA, QUERY));

  const isWriting = ({ pid }) =>
    statSync(`${path}-wal`, { throwIfNoEntry: false })?.size > 0 ||
    readdirSync(at()).some((name) => name.includes(`.${pid}-`) && name.endsWith('.partial'));

  const moving = await tileServer();
  const host = await staticHost(at('site'));
  const publish = ['publish', at('site'), '--store', 'seeded', '--prune', '0'];
  /** Changes most of a map, and seeds it again. */
  function changeMap() {
    for (const tile of listTiles(AREA)) if (random(3) > 0) moving.changeTile(tile);
    const source = tileSource({ url: moving.syntheticUrl + QUERY });
    return inRoot(
      async (root) => (await root.createStore('seeded')).download({ source, ...AREA, concurrency: 16 }).done,
    );
  }
  const hashesIn = (name) => inRoot((root) => hashesOf(root.store(name)));
  async function installElsewhere() {
    const other = await openRoot({ backend: memoryBackend() });
    const store = await other.createStore('maps');
    await (await openCatalog(other, host.url)).install(store, 'seeded').done;
    return hashesOf(store).finally(() => other.close());
  }

  /** Kills a process soon after it has begun to write. */
  async function killDuring(what, { child, exited }, latest, hasBegun = () => isWriting(child)) {
    while (child.exitCode === null && !hasBegun()) await sleep(1);
    await sleep(random(latest));
    child.kill('SIGKILL');
    if ((await exited).code === null) kills[what] = (kills[what] ?? 0) + 1;
  }

  const troubles = {
    async download() {
      await inRoot((root) => root.store('fresh').delete());
      server.setFault(() => FAULTS[random(FAULTS.length * 100)]);
      const count = [1, 4][random(2)];
      const args = (index) => [
        ...download,
        '--store',
        'fresh',
        '--max-buffer-length',
        String([0, 20, 200][random(3)]),
        '--shard',
        `${index}/${count}`,
      ];
      const processes = Array.from({ length: count }, (_, index) => fmtc.launch(...args(index)));
      await Promise.all(processes.slice(0, 2).map((each) => killDuring('download', each, 600 * count)));
      const codes = (await Promise.all(processes.map(({ exited }) => exited))).map(({ code }) => code);
      server.setFault(undefined);
      const jobs = await fmtc.json('jobs');
      await fmtc.json('resume');
      // One that died before it had a job is started again, as a scheduler would.
      for (const [index, code] of codes.entries())
        if (code === null && !jobs.some(({ id }) => id.endsWith(`-${index}-of-${count}`)))
          await fmtc.json(...args(index), '--skip-existing');
      await isWhole('fresh');
    },
    async import() {
      const args = ['import', at('kept.fmtc'), '--on-conflict', ['replace', 'merge'][random(2)]];
      await killDuring('import', fmtc.launch(...args), 250);
      await isWhole('kept');
      await fmtc.json(...args);
    },
    async export() {
      await killDuring('export', fmtc.launch('export', at('kept.fmtc'), '--store', 'kept'), 80);
      const other = await openRoot({ backend: memoryBackend() });
      await importArchive(other, at('kept.fmtc'));
      await expectWhole(other.store('kept'), server, AREA, QUERY);
      await fmtc.json('export', at('kept.fmtc'), '--store', 'kept');
      expect(readdirSync(at()).filter((name) => name.endsWith('.partial'))).toEqual([]);
    },
    async eviction() {
      await inRoot(async (root) => {
        // Under another id, with the same bytes as the downloaded tiles and with others.
        const browsed = tileSource({ id: 'browsed', load: async (tile) => server.body(syntheticPath(tile) + QUERY) });
        const provider = root.store('kept').provider();
        await root.store('kept').setLimits({ maxLength: null });
        await Promise.all(Array.from(listTiles(worldTo(6, 5)), (tile) => provider.getTile(browsed, tile)));
      });
      const limit = ['store', 'limit', 'kept', '--max-length', '1'];
      await killDuring('eviction', fmtc.launch(...limit), 150);
      // Killed before it had stored the limit, it has left nothing to prune to.
      const { maxLength } = await inRoot((root) => root.store('kept').limits());
      await fmtc.json(...(maxLength === undefined ? limit : ['store', 'prune', 'kept']));
    },
    async delete() {
      await inRoot((root) => importArchive(root, at('kept.fmtc'), { as: 'doomed', onConflict: 'replace' }));
      await killDuring('delete', fmtc.launch('store', 'delete', 'doomed'), 40);
      if (await inRoot((root) => root.store('doomed').exists())) await isWhole('doomed');
    },
    async publish() {
      const old = await hashesIn('seeded');
      await changeMap();
      const files = () => readdirSync(at('site'), { recursive: true }).length;
      const before = files();
      await killDuring('publish', fmtc.launch(...publish), 100, () => files() !== before);
      expect([old, await hashesIn('seeded')]).toContainEqual(await installElsewhere());
      await fmtc.json(...publish);
    },
    async 'install, then update'() {
      await inRoot((root) => root.store('installed').delete());
      const install = ['install', host.url, '--name', 'seeded', '--store', 'installed', '--max-buffer-length', '50'];
      for (const what of ['install', 'update']) {
        if (what === 'update') await changeMap().then(() => fmtc.json(...publish));
        const asked = host.requests.length;
        host.fault = () => ['drop', 503][random(30)];
        await killDuring(what, fmtc.launch(...install), 300, () => host.requests.length > asked + 3);
        host.fault = () => undefined;
        await ((await fmtc.json('jobs')).length > 0 ? fmtc.json('resume') : fmtc.json(...install));
        await inRoot((root) => expectWhole(root.store('installed'), moving, AREA, QUERY));
      }
    },
    async 'full disk'() {
      await inRoot((root) => root.store('fresh').delete());
      const limited = start('bash', [
        '-c',
        `ulimit -f ${100 + random(900)}; exec "$@"`,
        '-',
        FMTC,
        ...download,
        '--store',
        'fresh',
        '--root',
        path,
      ]);
      expect(await limited.exited).toMatchObject({ code: 1, stderr: expect.stringContaining('disk is full') });
      await ((await fmtc.json('jobs')).length > 0 ? fmtc.json('resume') : fmtc.json(...download, '--store', 'fresh'));
      await isWhole('fresh');
    },
  };

  await fmtc.json(...download, '--store', 'kept');
  await inRoot((root) => exportArchive(root, at('kept.fmtc')));
  await changeMap();
  await fmtc.json(...publish);
  const names = Object.keys(troubles);
  for (let round = 0; killed() < KILLS || round < names.length; round++) {
    const name = names[round < names.length ? round : random(names.length)];
    await troubles[name]();
    await isWhole('kept');
    expect(
      await inRoot(async (root) => [(await root.verify()).problems, await root.recovery.list()]),
      `round ${round}: ${name}`,
    ).toEqual([[], []]);
  }
  console.log('Kills:', kills);
});
