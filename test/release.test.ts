import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { generatedFiles, publishedPackages } from '../scripts/public-api.mjs';
import { cli } from './support/cli.ts';
import { blocksOf } from './support/docs.ts';
import { repository, start } from './support/programs.ts';
import { scratch } from './support/scratch.ts';

const tool = (name, ...args) => start(`${repository}node_modules/.bin/${name}`, args, { cwd: repository }).exited;
const read = (path) => readFileSync(repository + path, 'utf8');
const pages = [
  'README.md',
  ...readdirSync(`${repository}docs`)
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
  ...publishedPackages().map(({ name }) => `packages/${name}/README.md`),
];

test('the API reports and the reference match the built packages; if the change is meant, run "npm run api"', () => {
  for (const [path, text] of generatedFiles()) expect(read(path), path).toBe(text);
});

test.each(publishedPackages())('$name passes publint and are-the-types-wrong', async ({ name, folder }) => {
  expect(await tool('publint', 'run', folder, '--strict')).toMatchObject({ code: 0 });
  if (name !== 'cli')
    expect(await tool('attw', '--pack', folder, '--profile', 'esm-only', '--no-definitely-typed')).toMatchObject({
      code: 0,
    });
  expect(read(`packages/${name}/LICENSE`)).toBe(read('LICENSE'));
});

test("the docs' code samples type-check against the built packages", { timeout: 180_000 }, async () => {
  const folder = `${repository}node_modules/.fmtc-samples`;
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder);
  // Its packages are large, and `npm run phones` checks it against them.
  for (const page of pages.filter((each) => each !== 'docs/phones.md')) {
    for (const [i, code] of [...blocksOf(page, 'ts'), ...blocksOf(page, 'tsx')].entries()) {
      // The tutorial's own test installs that plugin, and builds with it.
      if (code.includes("from 'vite-plugin-pwa'")) continue;
      // A sample that others import names its file on its first line.
      writeFileSync(
        join(folder, /^\/\/ ([\w-]+\.tsx?)\n/.exec(code)?.[1] ?? `${page.replaceAll('/', '-')}-${i}.ts`),
        `${code}\nexport {};\n`,
      );
    }
  }
  const compilerOptions = {
    strict: true,
    noEmit: true,
    skipLibCheck: true,
    target: 'es2023',
    module: 'preserve',
    jsx: 'react-jsx',
    allowImportingTsExtensions: true,
    types: ['node', 'vite/client'],
  };
  const files = readdirSync(folder);
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions, files }));
  expect(await tool('tsc', '-p', folder)).toMatchObject({ code: 0, stdout: '' });
  expect(files.length).toBeGreaterThan(25);
});

test('every link between pages leads to a page, and to a heading if it names one', () => {
  const anchorOf = (heading) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\d _-]/gu, '')
      .replaceAll(' ', '-');
  const anchorsIn = (path) => [...read(path).matchAll(/^#+ (.*)/gm)].map(([, heading]) => anchorOf(heading));
  const links = pages.flatMap((page) =>
    [...read(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)/g)].map(([, target, anchor]) => ({
      page,
      path: target ? join(dirname(page), target) : page,
      anchor,
    })),
  );
  expect(links.length).toBeGreaterThan(20);
  expect(links.filter(({ path }) => !existsSync(repository + path))).toEqual([]);
  expect(links.filter(({ path, anchor }) => anchor && !anchorsIn(path).includes(anchor))).toEqual([]);
});

test('the README lists every page of the manual', () => {
  expect(pages.filter((page) => page.startsWith('docs/') && !read('README.md').includes(`(${page})`))).toEqual([]);
});

test.each(publishedPackages())('$name has keywords, and a README of its own', ({ name, manifest }) => {
  expect(manifest.keywords).toContain('offline-maps');
  expect(read(`packages/${name}/README.md`)).toMatch(new RegExp(`^# ${manifest.name}\n\n.{50}`));
});

test('a minor change makes a minor release, even of a package that has the changed one as its peer', async () => {
  const copy = scratch();
  const save = (path, text) => {
    mkdirSync(dirname(copy(path)), { recursive: true });
    writeFileSync(copy(path), text);
  };
  save('package.json', read('package.json'));
  save('.changeset/config.json', JSON.stringify({ ...JSON.parse(read('.changeset/config.json')), changelog: false }));
  save('.changeset/feature.md', "---\n'@fmtc/core': minor\n---\n\nA feature.\n");
  for (const { name, manifest } of publishedPackages()) {
    const peerDependencies = { ...manifest.peerDependencies, ...(name === 'ui' && { '@fmtc/core': '^0.0.0' }) };
    const text = JSON.stringify({ ...manifest, peerDependencies });
    save(`packages/${name}/package.json`, text.replaceAll(/"(\^?)0\.0\.0"/g, '"$11.0.0"'));
  }
  const versioning = start(`${repository}node_modules/.bin/changeset`, ['version'], { cwd: copy('') });
  expect(await versioning.exited).toMatchObject({ code: 0 });
  const versionOf = ({ name }) => JSON.parse(readFileSync(copy(`packages/${name}/package.json`), 'utf8')).version;
  expect(new Set(publishedPackages().map(versionOf))).toEqual(new Set(['1.1.0']));
});

test('the manual names every error code, command and flag', async () => {
  const codes = [...read('packages/core/src/base/errors.ts').matchAll(/\| '([A-Z_]+)'/g)].map(([, code]) => code);
  expect(codes.filter((code) => !read('docs/errors.md').includes(`\`${code}\``))).toEqual([]);
  const files = readdirSync(`${repository}packages/cli/src`, { recursive: true }).filter((name) =>
    name.endsWith('.ts'),
  );
  const flags = files.flatMap((file) =>
    [...read(`packages/cli/src/${file}`).matchAll(/flag\(\s*'(--[\w-]+)/g)].map(([, flag]) => flag),
  );
  const commands = [...(await cli('none').run('--help')).stdout.matchAll(/^ {2}(?!help|fmtc)([a-z-]{4,}) /gm)]
    .map(([, name]) => name)
    .filter((name) => !name.startsWith('-'))
    .map((name) => `fmtc ${name}`);
  expect(flags.length).toBeGreaterThan(40);
  expect(commands.length).toBeGreaterThan(15);
  expect([...flags, ...commands].filter((name) => !read('docs/cli.md').includes(name))).toEqual([]);
});
