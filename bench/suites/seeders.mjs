import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { listTiles } from '@fmtc/core';
import Database from 'better-sqlite3';
import { alternate, exec, inScratch, ROUNDS, ratioRow, timed } from '../measure.mjs';
import { MAX_ZOOM } from '../origin.mjs';
import { FMTC } from '../peers.mjs';
import { CONCURRENCY, worldTo } from '../runs/download.mjs';

const TILES = [...listTiles(worldTo(MAX_ZOOM))];
const rateOf = async (...command) => ({ rate: (TILES.length * 1000) / (await timed(() => exec(...command))) });

function mapcache(origin, threads) {
  return inScratch(async (folder) => {
    const tileset = (name) =>
      `<tileset name="${name}"><cache>${name}</cache><grid>GoogleMapsCompatible</grid><format>PNG</format><metatile>1 1</metatile></tileset>`;
    writeFileSync(
      join(folder, 'mapcache.xml'),
      `<mapcache>
        <cache name="from" type="rest"><url>${origin}/{z}/{x}/{inv_y}.png</url></cache>
        <cache name="to" type="sqlite3"><dbfile>${folder}/to.db</dbfile><pragma name="journal_mode">WAL</pragma><pragma name="synchronous">NORMAL</pragma></cache>
        ${tileset('from')}${tileset('to')}<service type="wmts" enabled="true"/><lock_dir>${folder}</lock_dir>
      </mapcache>`,
    );
    const seed = (maxZoom, count) =>
      rateOf('mapcache_seed', `-q -c mapcache.xml -m transfer -t from -x to -z 0,${maxZoom} -n ${count}`.split(' '), {
        cwd: folder,
      });
    // Its threads race to create the database, and the loser gives up.
    await seed(0, 1);
    const result = await seed(MAX_ZOOM, threads);
    const count = new Database(join(folder, 'to.db')).prepare('SELECT count(*) FROM tiles').pluck().get();
    if (count !== TILES.length) throw new Error(`mapcache_seed stored ${count} tiles`);
    return result;
  });
}

/** Whole processes, the start of each included. */
export async function run({ origin }) {
  const url = await origin();
  const trials = await alternate(Object.fromEntries([1, 2, 4].map((count) => [count, () => mapcache(url, count)])), 1);
  const [[best]] = Object.entries(trials).sort(([, a], [, b]) => b.rate - a.rate);
  const area = ['--bbox', '-180,-85.05,180,85.05', '--zoom', `0-${MAX_ZOOM}`];
  const { ours, seeder, curl } = await alternate(
    {
      ours: () =>
        inScratch((cwd) =>
          rateOf(
            process.execPath,
            [FMTC, 'download', ...area, '--url', `${url}/{z}/{x}/{y}.png`, '--concurrency', String(CONCURRENCY)],
            { cwd },
          ),
        ),
      seeder: () => mapcache(url, best),
      curl: () =>
        inScratch((cwd) => {
          writeFileSync(
            join(cwd, 'list'),
            TILES.map(({ z, x, y }) => `url=${url}/${z}/${x}/${y}.png\noutput=${z}-${x}-${y}.png\n`).join(''),
          );
          return rateOf(
            'curl',
            ['-s', '--no-progress-meter', '--parallel', '--parallel-max', String(CONCURRENCY), '-K', 'list'],
            { cwd },
          );
        }),
    },
    ROUNDS + 2,
  );
  return [
    ratioRow(
      '`fmtc download` into SQLite',
      `\`mapcache_seed\` at its best concurrency, ${best}`,
      ours.rate,
      seeder.rate,
      2,
    ),
    ratioRow('The same', '`curl --parallel` into files, with no checks and no sync', ours.rate, curl.rate, 0.6),
  ];
}
