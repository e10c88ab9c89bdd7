import { once } from 'node:events';
import { createServer } from 'node:http';
import { onTestFinished } from 'vitest';
import { blocksOf } from './docs.ts';
import { png } from './moody-server.mjs';
import { repository, start } from './programs.ts';

/** A server with a raster style, which names no lifetime and sends no ETag. Each tile says its edition. */
export async function changingServer() {
  const state = { edition: 'old', asked: [], onTile: (_path) => {}, isEmpty: (_path) => false };
  const server = createServer(({ url, headers }, response) => {
    const base = { type: 'raster', tileSize: 512, maxzoom: 8, tiles: [`http://${headers.host}/{z}/{x}/{y}.png`] };
    const style = { version: 8, sources: { base }, layers: [{ id: 'base', type: 'raster', source: 'base' }] };
    if (url === '/style.json') return response.setHeader('content-type', 'application/json').end(JSON.stringify(style));
    const path = url.slice(1, -'.png'.length);
    state.asked.push(path);
    state.onTile(path);
    return state.isEmpty(path) ? response.writeHead(204).end() : response.end(png(`${state.edition} ${path}`));
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  return Object.assign(state, { url: `http://127.0.0.1:${server.address().port}` });
}

/** The shell block of a page that has `mark` in it, with the examples' names replaced by real ones. */
export function recipeOf(page: string, mark: string, names: Record<string, string>) {
  const block = blocksOf(page, 'sh').find((each) => each.includes(mark));
  return Object.entries(names).reduce((text, [example, real]) => text.replaceAll(example, real), block);
}

/** Runs a script with the built command on its path. */
export function shell(script: string, cwd: string, env = {}) {
  const PATH = `${repository}node_modules/.bin:${process.env.PATH}`;
  return start('sh', ['-c', script], { cwd, env: { ...process.env, ...env, PATH } }).exited;
}
