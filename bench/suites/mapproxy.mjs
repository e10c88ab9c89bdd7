import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import Database from 'better-sqlite3';
import { alternate, exec, inProcess, inScratch, ratioRow, timed } from '../measure.mjs';
import { MAX_ZOOM } from '../origin.mjs';

function seed(origin, concurrency, maxZoom) {
  return inScratch(async (folder) => {
    const grid = 'GLOBAL_WEBMERCATOR';
    const cache = {
      grids: [grid],
      sources: ['origin'],
      meta_size: [1, 1],
      meta_buffer: 0,
      cache: { type: 'mbtiles', filename: join(folder, 'a.mbtiles') },
    };
    const config = {
      services: {},
      caches: { tiles: cache },
      sources: { origin: { type: 'tile', grid, url: `${origin}/%(z)s/%(x)s/%(y)s.png` } },
    };
    writeFileSync(join(folder, 'mapproxy.yaml'), JSON.stringify(config));
    writeFileSync(
      join(folder, 'seed.yaml'),
      JSON.stringify({ seeds: { all: { caches: ['tiles'], levels: { to: maxZoom } } } }),
    );
    const ms = await timed(() =>
      exec('mapproxy-seed', ['-q', '-q', '-f', 'mapproxy.yaml', '-s', 'seed.yaml', '-c', String(concurrency)], {
        cwd: folder,
      }),
    );
    return {
      rate: (new Database(cache.cache.filename).prepare('SELECT count(*) FROM tiles').pluck().get() * 1000) / ms,
    };
  });
}

export async function run({ origin }) {
  const url = await origin();
  const trials = await alternate(
    Object.fromEntries([1, 2, 4, 8, 16].map((count) => [count, () => seed(url, count, MAX_ZOOM - 1)])),
    1,
  );
  const [[best]] = Object.entries(trials).sort(([, a], [, b]) => b.rate - a.rate);
  const { ours, theirs } = await alternate({
    ours: () => inProcess('download', 'fmtc', { url: `${url}/{z}/{x}/{y}.png` }),
    theirs: () => seed(url, best, MAX_ZOOM),
  });
  return [
    ratioRow('Download into SQLite', `\`mapproxy-seed\` at its best concurrency, ${best}`, ours.rate, theirs.rate, 7),
  ];
}
