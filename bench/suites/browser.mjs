import { launchChromium } from '../../scripts/chromium.mjs';
import { servePage } from '../../scripts/page-server.mjs';
import { alternate, figure, inScratch, ratioRow } from '../measure.mjs';

export async function run({ origin }) {
  const url = await origin();
  const site = await servePage({ modules: { '/page.js': "import './bench/runs/page.js';" } });
  const inNewProfile = (name) => () =>
    inScratch(async (profile) => {
      const browser = await launchChromium(profile);
      const page = await browser.newPage();
      await page.goto(site.url);
      await page.waitForFunction('window.lib');
      return page
        .evaluate(([contestant, tiles]) => window.lib[contestant](tiles), [name, url])
        .finally(() => browser.close());
    });
  const { ours, theirs, fetchAlone } = await alternate(
    Object.fromEntries(['ours', 'theirs', 'fetchAlone'].map((name) => [name, inNewProfile(name)])),
  );
  site.close();
  return [
    ratioRow('Download into IndexedDB', 'leaflet.offline 3.2', ours.save, theirs.save, 2),
    {
      work: 'The same',
      against: '`fetch` alone, nothing stored',
      ours: `${figure(ours.save)}/s`,
      theirs: `${figure(fetchAlone.save)}/s`,
      result: `${figure((100 * ours.save) / fetchAlone.save)}%`,
    },
    ratioRow('Read from IndexedDB, memory layer off', 'leaflet.offline 3.2', ours.read, theirs.read, 2),
  ];
}
