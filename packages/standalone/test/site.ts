import { createRequire } from 'node:module';
import { relative } from 'node:path';
import { servePage } from '../../../scripts/page-server.mjs';
import { repository } from '../../../test/support/programs.ts';

const maplibre = relative(
  repository,
  createRequire(`${repository}packages/adapter-maplibre/`).resolve('maplibre-gl-5/package.json'),
);
export const LIBRARIES = {
  leaflet: 'node_modules/leaflet/dist/leaflet',
  maplibre: maplibre.replace('package.json', 'dist/maplibre-gl'),
  openlayers: 'node_modules/ol/dist/ol',
};
const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  'connect-src http://127.0.0.1:*',
  'img-src blob: data:',
  "worker-src 'self' blob:",
].join('; ');

const WORKER = `
  import { indexedDbBackend } from '@fmtc/backend-indexeddb';
  import { enableInstalls, openRoot, serveDownloads } from '@fmtc/core';
  const opening = openRoot({ backend: indexedDbBackend(), autoResume: true, onError() {} });
  opening.then(enableInstalls);
  serveDownloads(opening, self);`;

/** Serves `/app?library=NAME` under a strict Content Security Policy. `lang` and `dir` go to its root element. */
export function serveSite() {
  const files = { '/app.js': 'packages/standalone/test/page.js', '/axe.js': 'node_modules/axe-core/axe.min.js' };
  for (const [name, path] of Object.entries(LIBRARIES)) {
    files[`/${name}.js`] = `${path}.js`;
    files[`/${name}.css`] = `${path.replace('ol/dist/', 'ol/')}.css`;
    files[`/fmtc-${name}.js`] = `packages/standalone/dist/${name}.js`;
  }
  const page = (request, response) => {
    const { library, lang = 'en', dir = 'ltr' } = Object.fromEntries(new URL(request.url, 'http://host').searchParams);
    response.writeHead(200, { 'content-type': 'text/html; charset=utf-8', 'content-security-policy': POLICY });
    response.end(`<!doctype html><html lang="${lang}" dir="${dir}"><title>Map</title>
      <meta name="viewport" content="width=device-width"><link rel="icon" href="data:,">
      <link rel="stylesheet" href="/${library}.css"><link rel="stylesheet" href="/app.css"><div id="map"></div>
      <script src="/${library}.js"></script><script src="/fmtc-${library}.js"></script><script src="/app.js"></script>`);
  };
  // The blend mode of Leaflet's tiles makes axe skip its check of contrast.
  const styles = 'body{margin:0}#map{position:fixed;inset:0}#map img{mix-blend-mode:normal}';
  const css = (_request, response) => response.writeHead(200, { 'content-type': 'text/css' }).end(styles);
  return servePage({ modules: { '/worker.js': WORKER }, files, routes: { '/app': page, '/app.css': css } });
}
