import { rmSync, writeFileSync } from 'node:fs';
import { build } from 'esbuild';
import { licencesOf } from '../../scripts/bundled-parts.mjs';

// Each script holds FMTC, and takes its map library from the global that the page has loaded.

/** The global of each library that an adapter imports. MapLibre's adapter is handed its library. */
const GLOBALS = { leaflet: { name: 'L', title: 'Leaflet' }, ol: { name: 'ol', title: 'OpenLayers' } };
/** Constants and pure functions, which the full build of OpenLayers does not expose. */
const BUNDLED = ['ol/TileState.js'];

/** `ol/source/XYZ.js` is `ol.source.XYZ`: a class with the module's other exports on it, or else an object of those. */
function moduleFromGlobal(specifier) {
  const [library, ...path] = specifier.replace(/\.js$/, '').split('/');
  const { name, title } = GLOBALS[library];
  return `if (!globalThis.${name}) throw new Error('Load ${title} before FMTC.');
    module.exports = ${[name, ...path].join('.')};`;
}

const fromGlobals = {
  name: 'from-globals',
  setup(bundler) {
    bundler.onResolve({ filter: /^(leaflet$|ol\/)/ }, ({ path }) =>
      BUNDLED.includes(path) ? undefined : { path, namespace: 'global' },
    );
    bundler.onLoad({ filter: /./, namespace: 'global' }, ({ path }) => ({ contents: moduleFromGlobal(path) }));
  },
};

rmSync('dist', { recursive: true, force: true });
const { metafile } = await build({
  entryPoints: ['leaflet', 'maplibre', 'openlayers'].map((name) => `src/${name}.ts`),
  outdir: 'dist',
  bundle: true,
  minify: true,
  format: 'iife',
  globalName: 'FMTC',
  target: 'es2022',
  tsconfigRaw: {},
  metafile: true,
  banner: { js: '/*! FMTC, under the MIT licence. licenses.txt has those of the packages within it. */' },
  plugins: [fromGlobals],
  logLevel: 'warning',
});
const modules = Object.values(metafile.outputs)
  .flatMap(({ inputs }) => Object.entries(inputs))
  .filter(([, { bytesInOutput }]) => bytesInOutput > 0)
  .map(([path]) => path);
writeFileSync('dist/licenses.txt', licencesOf(modules));
