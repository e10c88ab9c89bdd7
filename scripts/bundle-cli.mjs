import { cpSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { build as bundle } from 'esbuild';
import { build, repository } from './shell.mjs';

// `npm install` of the repository itself installs only the root package, and cannot see its workspaces. So the root
// carries the command as one bundle, with the root's own dependencies left outside it.

build();
const folder = join(repository, 'bundle');
rmSync(folder, { recursive: true, force: true });
await bundle({
  absWorkingDir: repository,
  entryPoints: { fmtc: 'packages/cli/bin/fmtc.js', 'writer-thread': 'packages/backend-sqlite/dist/writer-thread.js' },
  outdir: join(folder, 'dist'),
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'node',
  tsconfigRaw: {},
  // Bundled CommonJS packages require Node's own modules.
  banner: {
    js: "import { createRequire as requireFrom } from 'node:module'; const require = requireFrom(import.meta.url);",
  },
  external: Object.keys(JSON.parse(readFileSync(join(repository, 'package.json'), 'utf8')).dependencies),
  logLevel: 'error',
});
cpSync(join(repository, 'packages/cli/page'), join(folder, 'page'), { recursive: true });
