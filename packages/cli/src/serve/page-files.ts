import { readFile } from 'node:fs/promises';

// Both are relative to the build, into which MapLibre's files are copied.
const own = (name: string): URL => new URL(`../page/${name}`, import.meta.url);
const maplibre = (name: string): URL => new URL(`./maplibre-gl/${name}`, import.meta.url);

/** The only files that are ever served. */
const FILES = new Map([
  ...['index.html', 'map.js', 'map.css'].map((name) => [name, own(name)] as const),
  ...['maplibre-gl.mjs', 'maplibre-gl-shared.mjs', 'maplibre-gl-worker.mjs', 'maplibre-gl.css'].map(
    (name) => [name, maplibre(name)] as const,
  ),
]);
const TYPES: Record<string, string> = {
  html: 'text/html',
  js: 'text/javascript',
  mjs: 'text/javascript',
  css: 'text/css',
};
/** Whatever a stored attribution or style says, the page loads nothing from elsewhere and runs no other script. */
const POLICY =
  "default-src 'self'; img-src 'self' data: blob:; worker-src 'self' blob:; base-uri 'none'; form-action 'none'";

export async function pageFile(name: string): Promise<Response | undefined> {
  const path = FILES.get(name);
  if (!path) return undefined;
  const type = `${TYPES[name.replace(/.*\./, '')]}; charset=utf-8`;
  return new Response(await readFile(path), { headers: { 'content-type': type, 'content-security-policy': POLICY } });
}
