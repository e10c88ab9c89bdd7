import { execFileSync, spawn } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { freePort } from './free-port.mjs';
import { nodeOfVersion } from './other-node.mjs';
import { build, environment, install, repository } from './shell.mjs';

// Runs core on Bun, Deno and workerd, and the Node suites on Node 22 and 24 with better-sqlite3 13. The first three
// come from their makers' npm packages, into a folder outside the workspace.

const NODE_SUITES = [
  'core',
  'backend-sqlite',
  'formats',
  'styles',
  'testing',
  'queue-bullmq',
  'cli',
  'backend-s3/test/conformance',
].map((name) => `packages/${name}`);

install();
build();
const folder = mkdtempSync(join(tmpdir(), 'fmtc-runtimes-'));
process.on('exit', () => rmSync(folder, { recursive: true, force: true }));

function fetchRuntime(name, ...packages) {
  const home = join(folder, name);
  mkdirSync(home);
  writeFileSync(join(home, 'package.json'), JSON.stringify({ allowScripts: { bun: true, deno: true, workerd: true } }));
  execFileSync('npm', ['install', '--loglevel=error', ...packages], { cwd: home, stdio: 'inherit' });
  return { home, bin: join(home, 'node_modules/.bin') };
}

async function finish(child) {
  const code = await new Promise((resolve) => child.on('exit', resolve));
  if (code !== 0) throw new Error(`it exited with ${code}`);
}

function onNode(major) {
  const node = nodeOfVersion(major);
  const { home } = fetchRuntime(`node${major}`, 'better-sqlite3@13');
  const copy = join(home, 'repository');
  cpSync(repository, copy, {
    recursive: true,
    verbatimSymlinks: true,
    filter: (path) => !/[\\/](\.git|\.turbo|\.demo|better-sqlite3)$/.test(path) || path.includes('@types'),
  });
  const env = { ...environment, PATH: dirname(node) + delimiter + process.env.PATH };
  return finish(
    spawn(node, ['node_modules/vitest/vitest.mjs', 'run', '--reporter=dot', ...NODE_SUITES], {
      cwd: copy,
      env,
      stdio: 'inherit',
    }),
  );
}

const CHECK = join(repository, 'test/support/any-runtime.mjs');
const script = (url) =>
  `const { checkRuntime } = await import(${JSON.stringify(CHECK)}); console.log(await checkRuntime(${JSON.stringify(url)}));`;

const RUNTIMES = {
  bun: (url) =>
    finish(
      spawn(
        join(fetchRuntime('bun', 'bun').bin, 'bun'),
        ['--tsconfig-override', 'tsconfig.base.json', '-e', script(url)],
        { cwd: repository, stdio: 'inherit', env: { ...environment, DO_NOT_TRACK: '1' } },
      ),
    ),
  deno: (url) =>
    finish(
      spawn(
        join(fetchRuntime('deno', 'deno').bin, 'deno'),
        ['eval', '--no-config', '--node-modules-dir=manual', script(url)],
        { cwd: repository, stdio: 'inherit', env: { ...environment, DENO_NO_UPDATE_CHECK: '1' } },
      ),
    ),
  async workerd(url) {
    const { home, bin } = fetchRuntime('workerd', 'workerd');
    const port = await freePort();
    const contents = `import { checkRuntime } from ${JSON.stringify(CHECK)};
      export default { fetch: () => checkRuntime(${JSON.stringify(url)}).then((text) => new Response(text), (error) => new Response(error.stack, { status: 500 })) };`;
    const esbuild = await import('esbuild');
    await esbuild.build({
      stdin: { contents, resolveDir: repository },
      bundle: true,
      format: 'esm',
      conditions: ['workerd'],
      tsconfigRaw: {},
      outfile: join(home, 'worker.js'),
    });
    const config = `using Workerd = import "/workerd/workerd.capnp";
      const config :Workerd.Config = (
        services = [
          (name = "main", worker = (modules = [(name = "worker.js", esModule = embed "worker.js")], compatibilityDate = "2026-01-01")),
          (name = "internet", network = (allow = ["local"]))],
        sockets = [(name = "http", address = "127.0.0.1:${port}", http = (), service = "main")]);`;
    writeFileSync(join(home, 'config.capnp'), config);
    const server = spawn(join(bin, 'workerd'), ['serve', 'config.capnp'], { cwd: home, stdio: 'inherit' });
    try {
      let response;
      while (!response && server.exitCode === null)
        response = await fetch(`http://127.0.0.1:${port}`).catch(() => sleep(100));
      console.log(await response.text());
      if (!response.ok) throw new Error('see above');
    } finally {
      server.kill();
    }
  },
  node22: () => onNode(22),
  node24: () => onNode(24),
};

const { startTileServer } = await import('@fmtc/testing/tile-server');
const server = await startTileServer({ port: 0 });
for (const name of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(RUNTIMES)) {
  try {
    await RUNTIMES[name](server.url);
    console.log(`${name}: passed\n`);
  } catch (error) {
    console.error(`${name}: FAILED, ${error.message}\n`);
    process.exitCode = 1;
  }
}
await server.close();
