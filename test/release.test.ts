import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { generatedFiles, publishedPackages } from '../scripts/public-api.mjs';
import { cli } from './support/cli.ts';
import { blocksOf } from './support/docs.ts';
import { repository, start } from './support/programs.ts';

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
  expect([await tool('tsc', '-p', folder), files.length > 25]).toMatchObject([{ code: 0, stdout: '' }, true]);
});

test('every link between pages leads somewhere', () => {
  const links = pages.flatMap((page) =>
    [...read(page).matchAll(/\]\((?!https?:)([^)#]+)/g)].map(([, target]) => join(dirname(page), target)),
  );
  expect([links.length > 20, links.filter((path) => !existsSync(repository + path))]).toEqual([true, []]);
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
  expect([
    flags.length > 40,
    commands.length > 15,
    [...flags, ...commands].filter((name) => !read('docs/cli.md').includes(name)),
  ]).toEqual([true, true, []]);
});
