import { readFileSync, writeFileSync } from 'node:fs';
import { expect } from 'vitest';
import { findProgram } from '../../scripts/system-programs.mjs';
import { freePort, start } from './programs.ts';

/** A real MapProxy with one layer, `map`, from the cache and sources that are given. Resolves to its address. */
export async function startMapProxy(configPath: string, cache: object, sources: object = {}, more: object = {}) {
  const config = {
    services: {
      tms: {},
      wmts: { restful: true, kvp: true },
      wms: { srs: ['EPSG:3857'], versions: ['1.1.1', '1.3.0'] },
    },
    layers: [{ name: 'map', title: 'map', sources: ['tiles'] }],
    caches: { tiles: { grids: ['GLOBAL_WEBMERCATOR'], ...cache } },
    sources,
    ...more,
  };
  writeFileSync(configPath, JSON.stringify(config));
  const port = await freePort();
  // Its own server restarts itself in a child process, which would outlive the test.
  const serve = `
import sys, socketserver, wsgiref.simple_server as wsgi
from mapproxy.wsgiapp import make_wsgi_app
class Server(socketserver.ThreadingMixIn, wsgi.WSGIServer): request_queue_size = 64
wsgi.make_server('127.0.0.1', int(sys.argv[2]), make_wsgi_app(sys.argv[1]), Server).serve_forever()`;
  const python = /^#!\s*(.*)/.exec(readFileSync(findProgram('mapproxy-util'), 'utf8'))[1].split(' ');
  const { output } = start(python[0], [...python.slice(1), '-c', serve, configPath, String(port)]);
  const url = `http://127.0.0.1:${port}`;
  await expect
    .poll(() =>
      fetch(url).then(
        () => 'up',
        () => output.stderr,
      ),
    )
    .toBe('up');
  return url;
}
