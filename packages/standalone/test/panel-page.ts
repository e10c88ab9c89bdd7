import { afterAll, beforeAll, expect } from 'vitest';
import { openBrowser, openTab } from '../../../test/support/browser.ts';
import { operator, staticHost } from '../../../test/support/catalogs.ts';
import { needsPrograms } from '../../../test/support/programs.ts';
import { scratch } from '../../../test/support/scratch.ts';
import { holdRequests, tileServer, worldTo } from '../../../test/support/world.ts';
import { serveSite } from './site.ts';

export const PHONE = { width: 360, height: 640 };
export const DESKTOP = { width: 1280, height: 800 };

/** Serves the site for a file's tests. `setUp` opens its page in a new browser, and the panel in that. */
export function panelPages() {
  needsPrograms('chromium');
  let site;
  beforeAll(async () => {
    site = await serveSite();
  });
  afterAll(() => site.close());

  async function setUp(
    library,
    { query = {}, context = {}, prepare = async (_browser) => {}, title = 'Offline maps' } = {},
  ) {
    const server = await tileServer();
    const browser = await openBrowser(scratch()('profile'), { viewport: PHONE, ...context });
    await prepare(browser);
    const url = `${site.url}app?${new URLSearchParams({ library, tiles: server.syntheticUrl, ...query })}`;
    const openPage = async () => {
      const page = await openTab(browser, url);
      const button = (name) => page.getByRole('button', { name, exact: true });
      const panel = page.getByRole('dialog', { name: title });
      const open = () => button(title).click();
      await open();
      const text = () => expect.poll(() => panel.innerText());
      const propose = async (name) => {
        await button('Save what I see').click();
        await page.getByLabel('Name', { exact: true }).fill(name);
        await text().toMatch(/About \d|Already saved/);
      };
      const save = async (name) => {
        await propose(name);
        await button('Save').click();
        await text().toContain('is ready for offline use');
      };
      // By keyboard, since the panel drops a tap that comes at once in the same place.
      const cancel = async (name) => {
        await button(`Cancel: ${name}`).press('Enter');
        await button('Discard').press('Enter');
      };
      /** With FMTC_SCREENSHOTS naming a folder, pictures the page at both sizes. */
      const shoot = async (state) => {
        for (const size of process.env.FMTC_SCREENSHOTS ? [DESKTOP, PHONE] : []) {
          await page.setViewportSize(size);
          await page.screenshot({ path: `${process.env.FMTC_SCREENSHOTS}/${state}-${size.width}.png` });
        }
      };
      const reload = () => page.reload().then(open);
      return {
        page,
        button,
        panel,
        text,
        open,
        propose,
        save,
        cancel,
        shoot,
        reload,
        click: (name) => button(name).click(),
      };
    };
    return { server, browser, openPage, ...(await openPage()) };
  }

  return { setUp, origin: () => site.url.slice(0, -1) };
}

/** Holds the requests of a download back after its first tiles. */
export function holdAfter(server, count) {
  const before = server.requestCount();
  return holdRequests(server, () => server.requestCount() > before + count);
}

export async function catalogOf(...names) {
  const seller = await operator();
  const publish = async () => {
    for (const name of names) await seller.seed(name, worldTo(3));
    await seller.publish();
  };
  await publish();
  return { seller, publish, host: await staticHost(seller.folder) };
}
