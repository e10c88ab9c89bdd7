import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { exec, figure, inScratch, timed } from '../measure.mjs';
import { FMTC } from '../peers.mjs';
import { writeMbtiles } from '../tile-files.mjs';

const REPORT_PEAK = `data:text/javascript,process.on('exit', () => console.error('peak', process.resourceUsage().maxRSS))`;

/** One run of each step, as a whole process. It needs 10 GB of disk. */
export function run() {
  return inScratch(async (folder) => {
    const step = async (work, ...args) => {
      let output;
      const ms = await timed(async () => {
        output = await exec(process.execPath, ['--import', REPORT_PEAK, FMTC, ...args], { cwd: folder });
      });
      const megabytes = (Number(/peak (\d+)\n$/.exec(output.stderr)[1]) * 1024) / 1e6;
      return { work, ours: `${figure(ms / 1000)} s`, result: `${figure(megabytes)} MB` };
    };
    const file = writeMbtiles(join(folder, 'bench.mbtiles'), 'picture', 1e7);
    const imported = await step('Import 10,000,000 small tiles, and its peak memory', 'import', file);
    rmSync(file);
    return [
      imported,
      await step('Export them to PMTiles', 'export', 'out.pmtiles'),
      await step('Delete that store', 'store', 'delete', 'bench'),
    ];
  });
}
