import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

import type { BrowserContext } from 'playwright-core';
import { PNG } from 'pngjs';
import { beforeAll, expect, onTestFinished } from 'vitest';
import { launchChromium } from '../../scripts/chromium.mjs';
import { findProgram } from '../../scripts/system-programs.mjs';
import { lacks, needsPrograms } from './programs.ts';

/** The same engine without the browser's own windows, which cost a second of CPU at each start. */
const SHELL = process.env.FMTC_CHROMIUM ? undefined : findProgram('chromium-headless-shell');
const LIGHT = SHELL ? { executablePath: SHELL } : {};

/** Chromium on a profile folder, closed with the test at the latest. */
export async function openBrowser(profile: string, options = {}) {
  const browser = await launchChromium(profile, { ...LIGHT, ...options });
  onTestFinished(() => browser.close());
  return browser;
}

/** One Chromium for all the tests of a suite. Without Chromium they are skipped. */
export function suiteBrowser() {
  let browser: BrowserContext;
  needsPrograms('chromium');
  beforeAll(async () => {
    if (lacks('chromium')) return undefined;
    const profile = mkdtempSync(join(tmpdir(), 'fmtc-'));
    browser = await launchChromium(profile, LIGHT);
    return async () => {
      await browser.close();
      rmSync(profile, { recursive: true, force: true });
    };
  });
  return () => browser;
}

/** A new tab whose `/page.js` has set `window.lib`. An uncaught error in it fails the test. */
export async function openTab(browser: BrowserContext, url: string) {
  const page = await browser.newPage();
  const uncaught: string[] = [];
  page.on('pageerror', (error) => uncaught.push(error.stack ?? error.message));
  onTestFinished(() => expect(uncaught).toEqual([]));
  await page.goto(url);
  // Unlike waitForFunction, this passes a Content Security Policy.
  await expect.poll(() => page.evaluate(() => Boolean(window.lib)), { timeout: 30_000 }).toBe(true);
  return page;
}

/** The number of pixels in which two screenshots differ, and the number of colours in the first. */
export function comparePixels(first: Buffer, second: Buffer) {
  const [a, b] = [first, second].map((png) => new Uint32Array(new Uint8Array(PNG.sync.read(png).data).buffer));
  return { different: a.filter((pixel, i) => pixel !== b[i]).length, colours: new Set(a).size };
}

/** Page code that keeps `objectUrls` and `warnings`, for a test to look at. */
export const PAGE_SPIES = `
const objectUrls = { made: 0, live: new Set() };
const { createObjectURL, revokeObjectURL } = URL;
URL.createObjectURL = (blob) => {
  const url = createObjectURL(blob);
  objectUrls.made++;
  objectUrls.live.add(url);
  return url;
};
URL.revokeObjectURL = (url) => {
  objectUrls.live.delete(url);
  revokeObjectURL(url);
};
const warnings = [];
console.warn = (text) => warnings.push(text);
`;
