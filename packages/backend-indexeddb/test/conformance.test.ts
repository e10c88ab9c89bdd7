import { conformanceTests } from '@fmtc/testing/conformance';
import { expect, test } from 'vitest';
import { inEachBrowser } from '../../../test/support/any-browser.ts';

const PAGE = `
  import { indexedDbBackend } from '@fmtc/backend-indexeddb';
  import { conformanceTests } from '@fmtc/testing/conformance';
  const createStorage = (name = crypto.randomUUID()) => ({ connect: () => indexedDbBackend({ name }) });
  window.lib = conformanceTests({ createStorage });`;

inEachBrowser({ modules: { '/page.js': PAGE } }, (tab) => {
  for (const [i, { name }] of conformanceTests({}).entries()) {
    test(name, { timeout: 180_000 }, async () =>
      expect(await tab.evaluate((index) => window.lib[index].run().then(() => 'passed'), i)).toBe('passed'),
    );
  }
});
