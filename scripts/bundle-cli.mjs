import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build as bundle } from 'esbuild';
import { licencesOf } from './bundled-parts.mjs';
import { build, repository } from './shell.mjs';

// `npm install` of the repository itself installs only the root package, and cannot see its workspaces. So the root
// carries the command as one bundle, with the root's own dependencies left outside it.

build();
const folder = join(repository, 'bundle');
rmSync(folder, { recursive: true, force: true });
const { metafile } = await bundle({
  absWorkingDir: repository,
  entryPoints: { fmtc: 'packages/cli/bin/fmtc.js', 'writer-thread': 'packages/backend-sqlite/dist/writer-thread.js' },
  outdir: join(folder, 'dist'),
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'node',
  tsconfigRaw: {},
  metafile: true,
  // Bundled CommonJS packages require Node's own modules.
  banner: {
    js: "import { createRequire as requireFrom } from 'node:module'; const require = requireFrom(import.meta.url);",
  },
  external: Object.keys(JSON.parse(readFileSync(join(repository, 'package.json'), 'utf8')).dependencies),
  logLevel: 'error',
});
const COPIES = {
  page: 'cli/page',
  data: 'cli/data',
  'dist/maplibre-gl': 'cli/dist/maplibre-gl',
  'world-atlas': 'testing/dist/world-atlas',
};
for (const [to, from] of Object.entries(COPIES))
  cpSync(join(repository, 'packages', from), join(folder, to), { recursive: true });
const licences = [
  readFileSync(join(repository, 'packages/cli/dist/licenses.txt'), 'utf8'),
  licencesOf(Object.keys(metafile.inputs).map((path) => join(repository, path))),
];
writeFileSync(join(folder, 'licenses.txt'), licences.join('\n\n'));
