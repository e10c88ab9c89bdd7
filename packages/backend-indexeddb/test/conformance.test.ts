import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { conformanceTests } from '@fmtc/testing/conformance';
import { beforeAll, describe, expect, test } from 'vitest';
import { launchChromium } from '../../../scripts/chromium.mjs';
import { servePage } from '../../../scripts/page-server.mjs';
import { lacks } from '../../../test/support/programs.ts';

const PAGE = `
  import { indexedDbBackend } from '@fmtc/backend-indexeddb';
  import { conformanceTests } from '@fmtc/testing/conformance';
  const createStorage = (name = crypto.randomUUID()) => ({ connect: () => indexedDbBackend({ name }) });
  window.lib = conformanceTests({ createStorage });`;

describe.skipIf(lacks('chromium'))('IndexedDB in Chromium', () => {
  let page;
  beforeAll(async () => {
    const profile = mkdtempSync(join(tmpdir(), 'fmtc-'));
    const [site, browser] = [await servePage({ modules: { '/page.js': PAGE } }), await launchChromium(profile)];
    page = await browser.newPage();
    await page.goto(site.url);
    return async () => {
      await browser.close();
      site.close();
      rmSync(profile, { recursive: true, force: true });
    };
  });

  for (const [i, { name }] of conformanceTests({}).entries()) {
    test(name, async () =>
      expect(await page.evaluate((index) => window.lib[index].run().then(() => 'passed'), i)).toBe('passed'),
    );
  }
});
