import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { build } from 'esbuild';
import { repository } from './shell.mjs';

const TYPES = { html: 'text/html', js: 'text/javascript', mjs: 'text/javascript', css: 'text/css' };
const PAGE = `<!doctype html><meta charset="utf-8"><link rel="icon" href="data:,"><link rel="stylesheet" href="/page.css">
<body style="margin:0"><div id="map" style="position:fixed;inset:0"></div><script type="module" src="/page.js"></script>`;

/**
 * Serves a page on loopback for tests and benchmarks. `modules` maps paths to source text, which is bundled against
 * the built packages; the page runs `/page.js`. `files` maps paths to files in the repository, such as `/page.css`.
 * `head` is markup to put first, and `routes` maps paths to request listeners.
 */
export async function servePage({ modules, files = {}, alias, head = '', routes = {} }) {
  const served = new Map([
    ['/', PAGE.replace('<link', () => `${head}<link`)],
    ['/page.css', ''],
  ]);
  for (const [path, file] of Object.entries(files)) served.set(path, readFileSync(repository + file));
  for (const [path, contents] of Object.entries(modules)) {
    const stdin = { contents, resolveDir: repository };
    const { outputFiles } = await build({
      stdin,
      alias,
      bundle: true,
      format: 'esm',
      jsx: 'automatic',
      write: false,
      tsconfigRaw: {},
      absWorkingDir: repository,
    });
    served.set(path, outputFiles[0].contents);
  }
  const server = createServer((request, response) => {
    const { pathname } = new URL(request.url, 'http://localhost');
    if (routes[pathname]) return void routes[pathname](request, response);
    const type = TYPES[pathname.split('.')[1] ?? 'html'] ?? 'application/octet-stream';
    response.writeHead(served.has(pathname) ? 200 : 404, { 'content-type': type }).end(served.get(pathname));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return { url: `http://127.0.0.1:${server.address().port}/`, close: () => server.close().closeAllConnections() };
}
