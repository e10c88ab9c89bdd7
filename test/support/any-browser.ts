import { randomUUID } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { afterAll, beforeAll, describe } from 'vitest';
import { BROWSERS, startBrowser } from '../../scripts/browsers.mjs';
import { servePage } from '../../scripts/page-server.mjs';
import { lacks, needsPrograms } from './programs.ts';

/** Makes a page ask the test for code to run, for as long as it is shown. */
const REMOTE = `
const uncaught = [];
const launch = (sessionStorage.launch ??= location.search);
addEventListener('error', ({ message }) => uncaught.push(message));
addEventListener('unhandledrejection', ({ reason }) => uncaught.push(String(reason)));
addEventListener('pageshow', async ({ persisted }) => {
  let report = { isNew: true, persisted };
  for (;;) {
    const { code, isLast } = await (await fetch('/remote', { method: 'POST', body: JSON.stringify({ ...report, launch }) })).json();
    const run = async () => (0, eval)(code);
    // No request may be under way when the page is left, or it would not be cached.
    if (isLast) return run();
    report = await run().then((value) => ({ value }), (error) => ({ error: error + ' ' + error?.stack?.replaceAll('\\n', ' < ') }));
    report.uncaught = uncaught.splice(0);
  }
});`;

const codeOf = (act, argument) => `(${act})(${JSON.stringify(argument)})`;

/** One tab of a browser that no automation touches. Its page runs what it is sent. */
class Tab {
  readonly #name: string;
  #home: string;
  #launch: string;
  #site;
  #browser;
  #answer;
  #hear;

  constructor(name: string) {
    this.#name = name;
  }

  async open(site) {
    this.#home = mkdtempSync(join(tmpdir(), 'fmtc-'));
    const remote = async (request, response) => {
      const report = JSON.parse(await text(request));
      // A browser may reopen the tab of its last run.
      if (report.launch !== this.#launch) return;
      this.#answer = (command) => response.end(JSON.stringify(command));
      this.#hear?.(report);
    };
    this.#site = await servePage({ ...site, head: `<script>${REMOTE}</script>`, routes: { '/remote': remote } });
    await this.#start();
  }

  /** Runs a function in the page, and resolves to its result. An uncaught error there makes it reject. */
  async evaluate(act, argument = undefined) {
    const { value, error, uncaught } = await this.#send({ code: codeOf(act, argument) });
    if (error || uncaught.length > 0) throw new Error(`In ${this.#name}: ${[error ?? [], uncaught].flat().join('\n')}`);
    return value;
  }

  /** Follows a link within the site, once `before` has run. */
  async follow(href: string, before = () => {}, argument = undefined) {
    const click = (href) => document.body.appendChild(Object.assign(document.createElement('a'), { href })).click();
    const code = `Promise.resolve(${codeOf(before, argument)}).then(() => ${codeOf(click, href)})`;
    await this.#send({ code, isLast: true });
  }

  /** Resolves to true if the page came from the back/forward cache. */
  async back() {
    return (await this.#send({ code: 'history.back()', isLast: true })).persisted;
  }

  /** For a test that may follow one that failed, and left the page stuck. */
  async visit(href: string) {
    if (!this.#answer) await this.restart();
    await this.#send({ code: `location.replace(${JSON.stringify(href)})`, isLast: true });
  }

  async restart(quota = undefined) {
    await this.#browser.stop();
    await this.#start(quota);
  }

  async close() {
    await this.#browser?.stop();
    this.#site?.close();
    rmSync(this.#home, { recursive: true, force: true, maxRetries: 5 });
  }

  async #start(quota = undefined) {
    const shown = this.#next();
    this.#launch = `?${randomUUID()}`;
    this.#browser = await startBrowser(this.#name, this.#home, this.#site.url + this.#launch, quota);
    if (!(await Promise.race([shown, this.#browser.exited])).isNew) throw new Error(`${this.#name} did not start.`);
  }

  #next() {
    return new Promise((resolve) => {
      this.#hear = resolve;
    });
  }

  #send(command) {
    const heard = this.#next();
    const answer = this.#answer;
    this.#answer = undefined;
    answer(command);
    return heard;
  }
}

/** A suite for each of Chromium, WebKit and Firefox, with one tab on a site as `servePage` takes it. */
export function inEachBrowser(site, define: (tab: Tab, name: string) => void) {
  for (const [name, programs] of Object.entries(BROWSERS)) {
    describe(`in ${name}`, () => {
      needsPrograms(...programs);
      const tab = new Tab(name);
      if (!programs.some(lacks)) {
        beforeAll(() => tab.open(site));
        afterAll(() => tab.close());
      }
      define(tab, name);
    });
  }
}
