import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import ts from 'typescript';
import { repository } from './programs.ts';

export type Graph = Map<string, Set<string>>;

const PLATFORMS = ['node', 'web'].map((name) => `packages/core/src/platform/${name}.ts`);

export const read = (path: string) => readFileSync(repository + path, 'utf8');

/** The source files of every package and app, by their paths from the repository's root. */
export const sourceFiles = ['packages', 'apps']
  .flatMap((parent) => readdirSync(repository + parent).map((name) => `${parent}/${name}/src`))
  .flatMap((folder) => readdirSync(repository + folder, { recursive: true }).map((name) => `${folder}/${name}`))
  .filter((path) => path.endsWith('.ts'));

/** What a file imports, as it is written: values, types, re-exports and dynamic imports. */
export function specifiersOf(file: string): string[] {
  return ts.preProcessFile(read(file)).importedFiles.map(({ fileName }) => fileName);
}

/** The files of its own package that each file imports. */
export function fileGraph(files: string[]): Graph {
  const importsOf = (file: string) =>
    specifiersOf(file).flatMap((fileName) => {
      if (fileName === '#platform') return PLATFORMS;
      return fileName.startsWith('.') ? [join(dirname(file), fileName)] : [];
    });
  return new Map(files.map((file) => [file, new Set(importsOf(file))]));
}

const PACKAGES = readdirSync(`${repository}packages`);

/** The packages of ours among some names or specifiers, by their folders' names. */
const oursAmong = (names: string[]) => new Set(names.flatMap((name) => /^@fmtc\/([\w-]+)/.exec(name)?.[1] ?? []));

/** The packages of ours that each package's manifest depends on, in any way. */
export function declaredPackageGraph(): Graph {
  const dependenciesOf = (name: string) =>
    Object.entries(JSON.parse(read(`packages/${name}/package.json`)))
      .filter(([field]) => /dependencies$/i.test(field))
      .flatMap(([, ranges]) => Object.keys(ranges));
  return new Map(PACKAGES.map((name) => [name, oursAmong(dependenciesOf(name))]));
}

/** The packages of ours that each package's source imports. */
export function importedPackageGraph(): Graph {
  const importsOf = (name: string) =>
    sourceFiles.filter((file) => file.startsWith(`packages/${name}/`)).flatMap(specifiersOf);
  return new Map(PACKAGES.map((name) => [name, oursAmong(importsOf(name))]));
}

/** The graph among groups of files. */
export function grouped(graph: Graph, groupOf: (file: string) => string): Graph {
  const groups: Graph = new Map();
  for (const [file, imports] of graph) {
    const group = groupOf(file);
    const others = [...imports].map(groupOf).filter((other) => other !== group);
    groups.set(group, new Set([...(groups.get(group) ?? []), ...others]));
  }
  return groups;
}

/** Each circle that a depth-first walk closes, as `a → b → a`. */
export function circlesIn(graph: Graph): string[] {
  const circles = [];
  const done = new Set();
  const visit = (node: string, path: string[]) => {
    if (path.includes(node)) return void circles.push([...path.slice(path.indexOf(node)), node].join(' → '));
    if (done.has(node)) return;
    for (const next of graph.get(node) ?? []) visit(next, [...path, node]);
    done.add(node);
  };
  for (const node of graph.keys()) visit(node, []);
  return circles;
}

export function reaches(graph: Graph, from: string, to: string): boolean {
  return [...(graph.get(from) ?? [])].some((next) => next === to || reaches(graph, next, to));
}
