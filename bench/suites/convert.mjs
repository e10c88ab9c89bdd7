import { copyFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { alternate, exec, figure, inScratch, limitRow, ratioRow, timed } from '../measure.mjs';
import { FMTC, versatiles } from '../peers.mjs';
import { writeMbtiles } from '../tile-files.mjs';

const seconds = async (...args) => (await timed(() => exec(process.execPath, args))) / 1000;

/** Each step is a whole process. */
function trial(file, { deletes = false, hasPeer = true }) {
  return inScratch(async (folder) => {
    const root = join(folder, 'fmtc.db');
    const out = join(folder, 'out.pmtiles');
    const fmtc = (...args) => seconds(FMTC, ...args, '--root', root);
    const figures = { import: await fmtc('import', file, '--as', 'bench'), export: await fmtc('export', out) };
    rmSync(out);
    if (hasPeer)
      figures.peer = await seconds(
        '-e',
        'require(process.argv[1]).convert(...process.argv.slice(2))',
        versatiles(),
        file,
        out,
      );
    if (!deletes) return figures;
    copyFileSync(root, `${root}.copy`);
    figures.delete = await fmtc('store', 'delete', 'bench');
    copyFileSync(`${root}.copy`, root);
    await fmtc('import', writeMbtiles(join(folder, 'other.mbtiles'), 'large', 5));
    return { ...figures, deleteBeside: await fmtc('store', 'delete', 'bench') };
  });
}

export function run() {
  return inScratch(async (folder) => {
    const of = (kind, count, options) => {
      const file = writeMbtiles(join(folder, `${kind}-${count}.mbtiles`), kind, count);
      return () => trial(file, options);
    };
    const { large, small, vectors, fewVectors, big } = await alternate({
      large: of('picture', 1e6, { deletes: true }),
      small: of('picture', 1e5, { deletes: true, hasPeer: false }),
      vectors: of('vector', 1e6, { hasPeer: false }),
      fewVectors: of('vector', 1e5, { hasPeer: false }),
      big: of('large', 21_845, {}),
    });
    const timesRow = (work, against, ours, theirs, limit) =>
      limitRow(work, ours / theirs, limit, '×', { against, ours: `${figure(ours)} s`, theirs: `${figure(theirs)} s` });
    return [
      timesRow('Import 1,000,000 small tiles', '100,000', large.import, small.import, 13),
      timesRow('Delete that store', '100,000', large.delete, small.delete, 13),
      timesRow('The same, beside another store', '100,000', large.deleteBeside, small.deleteBeside, 13),
      timesRow('The same', 'its import', large.deleteBeside, large.import, 0.333),
      timesRow('Export it to PMTiles', '100,000', large.export, small.export, 13),
      ratioRow('The same', 'VersaTiles, from MBTiles', 1e6 / large.export, 1e6 / large.peer, 1),
      timesRow('The same, of vector tiles that must be gzipped', '100,000', vectors.export, fewVectors.export, 13),
      ratioRow(
        'Export 21,845 tiles of 15 kB to PMTiles',
        'VersaTiles, from MBTiles',
        21_845 / big.export,
        21_845 / big.peer,
        0.7,
      ),
    ];
  });
}
