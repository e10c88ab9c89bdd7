import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';
import ts from 'typescript';
import { repository } from './shell.mjs';

// Reads the built declarations. From them come each package's API report, which shows any change to the public
// surface in a diff, and the API reference, which is the same with its comments.

export function publishedPackages() {
  return readdirSync(join(repository, 'packages'))
    .map((name) => ({ name, folder: join(repository, 'packages', name) }))
    .filter(({ folder }) => readdirSync(folder).includes('package.json'))
    .map((each) => ({ ...each, manifest: JSON.parse(readFileSync(join(each.folder, 'package.json'), 'utf8')) }));
}

/** The entry points that are promised. Those of a `-shared` package, and any `/internal`, serve only our own packages. */
function entriesOf({ name, folder, manifest }) {
  if (name.endsWith('-shared')) return [];
  return Object.entries(manifest.exports).flatMap(([path, { types }]) =>
    types && path !== './internal' ? { specifier: manifest.name + path.slice(1), file: join(folder, types) } : [],
  );
}

/**
 * An entry's exports, and the types that they mention without exporting them. What a package takes from another of ours
 * is part of its surface too, except for core's types, which its users import from core.
 */
function surfaceOf(program, folder, file) {
  const isShown = (path) =>
    path.startsWith(join(folder, 'dist')) ||
    /^packages\/(?!core\/)[\w-]+\/dist\//.test(relative(repository, path).replaceAll(sep, '/'));
  const checker = program.getTypeChecker();
  const resolve = (symbol) => (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol);
  const statementsOf = (symbol) =>
    (symbol.declarations ?? [])
      .map((node) => (ts.isVariableDeclaration(node) ? node.parent.parent : node))
      .filter(
        (node) =>
          node.parent &&
          ts.isSourceFile(node.parent) &&
          isShown(join(node.getSourceFile().fileName)) &&
          !ts.isImportDeclaration(node),
      );
  const exported = new Map(
    checker
      .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)))
      .map((symbol) => [resolve(symbol), symbol.name]),
  );
  const found = new Map(exported);
  const visit = (node) => {
    const symbol = ts.isIdentifier(node) && checker.getSymbolAtLocation(node);
    if (symbol && !found.has(resolve(symbol)) && statementsOf(resolve(symbol)).length > 0)
      found.set(resolve(symbol), resolve(symbol).name);
    ts.forEachChild(node, visit);
  };
  for (const symbol of found.keys()) statementsOf(symbol).forEach(visit);
  return Array.from(found, ([symbol, name]) => ({
    name,
    nodes: statementsOf(symbol),
    isExported: exported.has(symbol),
  })).sort((a, b) => a.name.localeCompare(b.name, 'en'));
}

/** Undoes the bundler's `Name as Name$1`, which it writes where a file both uses a type of ours and exports it again. */
function withOwnNames(text, file) {
  const ours = file.text.match(/^import .* from "@fmtc\/.*/gm)?.join('\n') ?? '';
  return text.replace(/(\w+)\$\d+/g, (alias, name) => (ours.includes(`${name} as ${alias}`) ? name : alias));
}

function print({ nodes }, removeComments) {
  const printer = ts.createPrinter({ removeComments, newLine: ts.NewLineKind.LineFeed });
  return nodes
    .map((node) =>
      withOwnNames(printer.printNode(ts.EmitHint.Unspecified, node, node.getSourceFile()), node.getSourceFile()),
    )
    .join('\n')
    .replace(/^\s*\/\/#(end)?region.*\n?/gm, '')
    .replace(/^declare /gm, '')
    .replace(/^( {4})+/gm, (indent) => ' '.repeat(indent.length / 2))
    .trim();
}

/** The text of every generated file, by its path in the repository. */
export function generatedFiles() {
  const packages = publishedPackages().filter((each) => entriesOf(each).length > 0);
  const options = {
    module: ts.ModuleKind.Preserve,
    moduleResolution: ts.ModuleResolutionKind.Bundler,
    skipLibCheck: true,
    types: [],
  };
  const program = ts.createProgram(
    packages.flatMap(entriesOf).map(({ file }) => file),
    options,
  );
  const files = new Map();
  for (const each of packages) {
    const shown = new Set();
    const entries = entriesOf(each).map(({ specifier, file }) => {
      const items = surfaceOf(program, each.folder, file).filter(
        ({ nodes, isExported }) => isExported || !shown.has(nodes[0]),
      );
      for (const { nodes } of items) shown.add(nodes[0]);
      return { specifier, items };
    });
    const block = (text) => `\`\`\`ts\n${text}\n\`\`\``;
    const report = entries.map(
      ({ specifier, items }) =>
        `## ${specifier}\n\n${block(items.map((item) => (item.isExported ? 'export ' : '') + print(item, true)).join('\n'))}`,
    );
    const reference = entries.flatMap(({ specifier, items }) => {
      const exported = items.filter((item) => item.isExported);
      const mentioned = items.filter((item) => !item.isExported);
      const rest =
        mentioned.length > 0
          ? [
              `### Types that ${specifier} mentions and does not export\n\n${block(mentioned.map((item) => print(item, false)).join('\n\n'))}`,
            ]
          : [];
      return [
        `## ${specifier}`,
        ...exported.map((item) => `### ${item.name}\n\n${block(print(item, false))}`),
        ...rest,
      ];
    });
    const note = 'Generated by `npm run api`.';
    files.set(
      `packages/${each.name}/api-report.md`,
      `${[`# The public API of ${each.manifest.name}`, note, ...report].join('\n\n')}\n`,
    );
    files.set(
      `docs/api/${each.name}.md`,
      `${[`# ${each.manifest.name}`, `${each.manifest.description}. ${note}`, ...reference].join('\n\n')}\n`,
    );
  }
  return files;
}

export function writeGeneratedFiles() {
  for (const [path, text] of generatedFiles()) {
    mkdirSync(dirname(join(repository, path)), { recursive: true });
    writeFileSync(join(repository, path), text);
  }
}
