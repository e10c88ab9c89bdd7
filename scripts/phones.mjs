import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { build as bundle } from 'esbuild';
import { launchChromium } from './chromium.mjs';
import { nodeOfVersion } from './other-node.mjs';
import { servePage } from './page-server.mjs';
import { build, environment, install, repository } from './shell.mjs';
import { provide } from './system-programs.mjs';

// Runs what phones run, as far as Linux on x64 can. Its packages are large, so they go into a folder outside the
// workspace, which is kept for the next run.

const home = join(tmpdir(), 'fmtc-phones');
const at = (path) => join(home, path);
const output = (command, ...args) =>
  execFileSync(command, args, {
    cwd: home,
    encoding: 'utf8',
    env: { ...environment, DO_NOT_TRACK: '1' },
    timeout: 600_000,
  });

function setUp() {
  const manifest = readFileSync(`${repository}test/phones/package.json`, 'utf8');
  const isInstalled = existsSync(at('package-lock.json')) && readFileSync(at('package.json'), 'utf8') === manifest;
  if (!isInstalled) rmSync(home, { recursive: true, force: true });
  cpSync(`${repository}test/phones`, home, { recursive: true });
  if (!isInstalled) output('npm', 'install', '--ignore-scripts', '--legacy-peer-deps', '--loglevel=error');
  const copied = new Set();
  const copy = (name) => {
    if (copied.has(name)) return;
    copied.add(name);
    const from = `${repository}node_modules/${name}`;
    const to = at(`node_modules/${name}`);
    rmSync(to, { recursive: true, force: true });
    for (const part of name.startsWith('@fmtc/') ? ['package.json', 'dist'] : [''])
      cpSync(join(from, part), join(to, part), { recursive: true });
    if (name === '@fmtc/testing') return;
    for (const each of Object.keys(JSON.parse(readFileSync(`${from}/package.json`, 'utf8')).dependencies ?? {}))
      if (existsSync(`${repository}node_modules/${each}`)) copy(each);
  };
  const ours = ['core', 'backend-sql', 'adapter-maplibre', 'adapter-leaflet', 'formats', 'styles', 'testing'];
  for (const name of [...ours.map((each) => `@fmtc/${each}`), '@types/leaflet']) copy(name);
}

async function inChromium(entry, more = {}) {
  const options = {
    absWorkingDir: home,
    bundle: true,
    write: false,
    outdir: 'out',
    logLevel: 'error',
    resolveExtensions: ['.web.js', '.web.ts', '.ts', '.js', '.mjs'],
    alias: { expo: './expo-host.mjs', 'react-native': './expo-host.mjs' },
    external: ['crypto', 'fs', 'path', 'module'],
    loader: { '.wasm': 'dataurl' },
    define: { __DEV__: 'false', 'process.env': '{}' },
  };
  const routes = {};
  for (const [path, file] of Object.entries({ '/page.js': entry, ...more })) {
    const isWasm = file.endsWith('.wasm');
    const body = isWasm
      ? readFileSync(at(file))
      : (await bundle({ ...options, entryPoints: [file] })).outputFiles[0].contents;
    const headers = { 'content-type': isWasm ? 'application/wasm' : 'text/javascript' };
    routes[path] = (_request, response) => response.writeHead(200, headers).end(body);
  }
  const site = await servePage({ modules: {}, routes });
  const profile = mkdtempSync(at('profile-'));
  const browser = await launchChromium(profile);
  try {
    const page = await browser.newPage();
    page.on('pageerror', (error) => console.error(error));
    await page.goto(site.url);
    await page.waitForFunction('!!window.result');
    return await page.evaluate('window.result');
  } finally {
    await browser.close();
    site.close();
    rmSync(profile, { recursive: true, force: true });
  }
}

function copyBetterSqlite() {
  for (const name of ['better-sqlite3', 'bindings', 'file-uri-to-path'])
    cpSync(`${repository}node_modules/${name}`, at(`node_modules/${name}`), { recursive: true });
}

const recipeBlocks = () => [...readFileSync(`${repository}docs/phones.md`, 'utf8').matchAll(/^```tsx?\n(.*?)^```$/gms)];

const CHECKS = {
  hermes() {
    // Expo brings another release of Metro.
    const plugin = createRequire(at('node_modules/@react-native/community-cli-plugin/package.json'));
    const metro = join(plugin.resolve('metro/package.json'), '../src/cli.js');
    output(
      nodeOfVersion(24),
      metro,
      'build',
      'hermes-program.js',
      '--platform=android',
      '--minify=false',
      '--out=bundle.js',
    );
    output(
      at('node_modules/hermes-compiler/hermesc/linux64-bin/hermesc'),
      '-w',
      '-emit-binary',
      '-out',
      'bundle.hbc',
      'bundle.js',
    );
    const [sqlite, program] = ['node_modules/sql.js-es5/dist/sql-asm.js', 'bundle.js'].map((file) =>
      readFileSync(at(file), 'utf8'),
    );
    // SQLite wants random bytes, and the program must see no `crypto`.
    const wrapped = `var initSqlJs = (function (crypto) { ${sqlite}; return initSqlJs; })({ getRandomValues() {} });`;
    writeFileSync(at('program.js'), `${wrapped}\n${program}`);
    const said = output(at('node_modules/hermes-engine-cli/linux64-bin/hermes'), '-w', '-O0', 'program.js');
    if (!said.includes('PASSED')) throw new Error(said);
    return said;
  },
  'node:sqlite': () => output(nodeOfVersion(24), 'on-server.mjs', 'node:sqlite'),
  'bun:sqlite': () => output(at('node_modules/@oven/bun-linux-x64/bin/bun'), 'on-server.mjs', 'bun:sqlite'),
  'op-sqlite'() {
    copyBetterSqlite();
    return output(process.execPath, 'on-server.mjs', '@op-engineering/op-sqlite');
  },
  'expo-sqlite': () => inChromium('expo-page.mjs', { '/worker': 'node_modules/expo-sqlite/web/worker.ts' }),
  capacitor: () =>
    inChromium('capacitor-page.mjs', { '/assets/sql-wasm.wasm': 'node_modules/sql.js/dist/sql-wasm.wasm' }),
  async 'capacitor-reload'() {
    copyBetterSqlite();
    cpSync(`${repository}test/support/device-databases.mjs`, at('device-databases.mjs'));
    const [, contents] = recipeBlocks().find(([, code]) => code.includes('capacitorDriver'));
    await bundle({
      absWorkingDir: home,
      stdin: { contents, loader: 'ts', resolveDir: home },
      bundle: true,
      format: 'esm',
      platform: 'node',
      mainFields: ['module', 'main'],
      outfile: 'capacitor-recipe.mjs',
      alias: { '@capacitor/core': './capacitor-host.mjs', '@fmtc/adapter-leaflet': './capacitor-host.mjs' },
      external: ['@fmtc/core', '@fmtc/backend-sql'],
    });
    return output(process.execPath, 'capacitor-reload.mjs');
  },
  recipes() {
    const blocks = recipeBlocks();
    mkdirSync(at('recipes'), { recursive: true });
    const files = blocks.map(([, code], i) => {
      const name = /^\/\/ ([\w-]+\.tsx?)\n/.exec(code)?.[1] ?? `${i}.tsx`;
      writeFileSync(at(`recipes/${name}`), code);
      return name;
    });
    const compilerOptions = {
      strict: true,
      noEmit: true,
      skipLibCheck: true,
      target: 'es2023',
      module: 'preserve',
      jsx: 'react-jsx',
      customConditions: ['react-native'],
      types: [],
    };
    writeFileSync(
      at('recipes/tsconfig.json'),
      JSON.stringify({ compilerOptions, files: [...files, '../op-sqlite-types.ts'] }),
    );
    output('tsc', '-p', 'recipes');
    return `${files.length} recipes type-check`;
  },
};

const notice = provide(['chromium']);
if (notice) console.warn(notice);
install();
build();
setUp();
for (const name of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(CHECKS)) {
  try {
    console.log(`${name}: passed. ${(await CHECKS[name]()).trim()}\n`);
  } catch (error) {
    console.error(`${name}: FAILED. ${error.message}\n${error.stdout ?? ''}`);
    process.exitCode = 1;
  }
}
