import { createRequire } from 'node:module';
import ts from 'typescript';
import { expect, test } from 'vitest';
import { read, sourceFiles } from './support/imports.ts';
import { repository } from './support/programs.ts';

// MDN's compatibility data says when each browser gained each API, and the type checker says which ones are used.

const OLDEST = { chrome: '111', firefox: '115', safari: '16.4', safari_ios: '16.4' };
const IN_BROWSERS =
  /^(packages\/(core|backend-indexeddb|adapter-\w+|formats|styles)|apps\/demo)\/(?!.*\bnode\b|.*undici)/;
const { api, javascript } = createRequire(import.meta.url)('@mdn/browser-compat-data');

function isTooNew(feature) {
  return Object.entries(OLDEST).some(([browser, oldest]) => {
    const versions = [feature.__compat.support[browser]].flat().filter((each) => !each.flags && !each.prefix);
    const isThere = ({ version_added: added }) =>
      added && added.replace('≤', '').localeCompare(oldest, 'en', { numeric: true }) <= 0;
    return !versions.some(isThere);
  });
}

/** The built-in members, as `Owner.name`, that the files use without a `?.` to guard them, and their data. */
function membersUsed(files) {
  const { config } = ts.readConfigFile(`${repository}tsconfig.json`, ts.sys.readFile);
  const { options } = ts.parseJsonConfigFileContent(config, ts.sys, repository);
  const program = ts.createProgram(files, options);
  const checker = program.getTypeChecker();
  const used = new Map();
  const note = (type, name, node) => {
    const symbol = checker.getApparentType(type.getNonNullableType()).getSymbol();
    const owner = String(symbol?.name === '__type' ? node.expression.getText() : symbol?.name)
      .replace(/^Readonly|Constructor$/, '')
      .replace(/^(Ui|I)nt\d+Array$/, 'TypedArray');
    const features = api[owner] ?? javascript.builtins[owner];
    const isBuiltIn = symbol?.declarations?.some((each) => program.isSourceFileDefaultLibrary(each.getSourceFile()));
    const feature = isBuiltIn && (features?.[name] ?? features?.[`${name}_static`]);
    if (feature?.__compat) used.set(`${owner}.${name}`, feature);
  };
  const visit = (node) => {
    if (ts.isPropertyAccessExpression(node) && !(node.parent.questionDotToken && node.parent.expression === node))
      note(checker.getTypeAtLocation(node.expression), node.name.text, node);
    if (ts.isForOfStatement(node) && node.awaitModifier)
      note(checker.getTypeAtLocation(node.expression), '@@asyncIterator', node);
    if (ts.isNewExpression(node) && api[node.expression.getText()]?.__compat)
      used.set(node.expression.getText(), api[node.expression.getText()]);
    ts.forEachChild(node, visit);
  };
  for (const file of files) visit(program.getSourceFile(file));
  return used;
}

test('the data tells an API that is too new from one that is not', () => {
  expect(isTooNew(api.AbortSignal.any_static)).toBe(true);
  expect(isTooNew(api.URL.canParse_static)).toBe(true);
  expect(isTooNew(api.CompressionStream)).toBe(false);
});

test('no code for browsers uses an API that the oldest of them lack', { timeout: 180_000 }, () => {
  const used = membersUsed(sourceFiles.filter((file) => IN_BROWSERS.test(file)).map((file) => repository + file));
  expect([...used.keys()]).toEqual(expect.arrayContaining(['Array.findLast', 'URL.createObjectURL', 'Object.hasOwn']));
  // These belong to objects that only a browser which has them hands out.
  expect(
    [...used].flatMap(([name, feature]) =>
      isTooNew(feature) && !/^(WakeLock|FileSystemFileHandle)/.test(name) ? name : [],
    ),
  ).toEqual([]);
});

test('the manual names them', () => {
  expect(read('docs/browser.md')).toContain(
    `Chrome ${OLDEST.chrome}, Firefox ${OLDEST.firefox} and Safari ${OLDEST.safari}`,
  );
});
