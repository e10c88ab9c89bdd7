import { json } from 'node:stream/consumers';
import { BROWSERS, startBrowser } from '../../scripts/browsers.mjs';
import { servePage } from '../../scripts/page-server.mjs';
import { alternate, figure, inScratch, limitRow } from '../measure.mjs';
import { distinctTile } from '../origin.mjs';

/** Metres of radius, for 50,000 tiles and for little more than one view. */
const RADII = { large: 213_500, small: 6000 };

/** From opening the root to a full Leaflet view, in a browser that has just started. */
export async function run() {
  const tile = distinctTile();
  const small = Buffer.concat([tile.subarray(0, tile.indexOf('fmTc') - 4), tile.subarray(-12)]);
  let runs = 0;
  let hear = () => {};
  const site = await servePage({
    modules: { '/page.js': "import './bench/runs/first-view.js';" },
    files: { '/page.css': 'node_modules/leaflet/dist/leaflet.css' },
    routes: {
      '/tile': (_request, response) => response.end(small),
      '/result': async (request, response) => hear(await json(request), response.end()),
    },
  });
  const rows = [];
  for (const name of Object.keys(BROWSERS)) {
    await inScratch(async (home) => {
      const visit = async (query) => {
        const run = String(++runs);
        const heard = new Promise((resolve) => {
          hear = ({ run: from, ...result }) => from === run && resolve(result);
        });
        const browser = await startBrowser(name, home, `${site.url}?${new URLSearchParams({ ...query, run })}`);
        const result = await heard.finally(() => browser.stop());
        if (result.error) throw new Error(`${name}: ${result.error}`);
        return result;
      };
      const { total } = await visit({ name: 'large', fill: RADII.large });
      await visit({ name: 'small', fill: RADII.small });
      const { large, small } = await alternate({
        large: () => visit({ name: 'large' }),
        small: () => visit({ name: 'small' }),
      });
      const figures = {
        against: 'a store of one view',
        ours: `${figure(large.ms)} ms`,
        theirs: `${figure(small.ms)} ms`,
      };
      rows.push(limitRow(`First view from ${figure(total)} tiles in ${name}`, large.ms / small.ms, 2, '×', figures));
    });
  }
  site.close();
  return rows;
}
