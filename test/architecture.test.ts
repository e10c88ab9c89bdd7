import { expect, test } from 'vitest';
import { blocksOf } from './support/docs.ts';
import {
  circlesIn,
  declaredPackageGraph,
  fileGraph,
  grouped,
  importedPackageGraph,
  reaches,
  read,
  sourceFiles,
} from './support/imports.ts';

const CORE = 'packages/core/src/';
const coreFiles = sourceFiles.filter((file) => file.startsWith(CORE));
const parts = grouped(fileGraph(coreFiles), (file) => file.slice(CORE.length).split('/')[0]);
const edgesOf = (graph) => [...graph].flatMap(([from, targets]) => [...targets].map((to) => [from, to]));

/** The edges that no longer path implies, as `a → b`. */
function directEdgesOf(graph) {
  return edgesOf(graph)
    .filter(([from, to]) => ![...graph.get(from)].some((via) => reaches(graph, via, to)))
    .map((edge) => edge.join(' → '));
}

/** A diagram's arrows, as `a → b`. `namesOf` gives what a box stands for. */
function arrowsIn(text, namesOf = (box) => [box]) {
  const namesIn = (side) => side.split(' & ').flatMap((box) => namesOf(box));
  return [...text.matchAll(/^ *(.+) --> (.+)$/gm)].flatMap(([, from, to]) =>
    namesIn(from).flatMap((each) => namesIn(to).map((other) => `${each} → ${other}`)),
  );
}

/** The packages and the arrows of the first diagram in the architecture page. */
function packageDiagram() {
  const text = blocksOf('docs/architecture.md', 'mermaid')[0];
  const boxes = new Map([...text.matchAll(/^ *(\w+)\["(.+)"\]$/gm)].map(([, box, label]) => [box, label.split(' · ')]));
  return { packages: [...boxes.values()].flat(), arrows: arrowsIn(text, (box) => boxes.get(box)) };
}

/** The layers, from the top, and the arrows of the diagram in the architecture page. */
function diagram() {
  const text = blocksOf('docs/architecture.md', 'mermaid')[1];
  const layers = [...text.matchAll(/subgraph .*\n(.*)\n/g)].map(([, names]) => names.trim().split(' & '));
  return { layers, arrows: arrowsIn(text) };
}

test('a circle is found, however long', () => {
  const graph = new Map(Object.entries({ a: ['b'], b: ['c', 'd'], c: [], d: ['a'] }).map(([k, v]) => [k, new Set(v)]));
  expect(circlesIn(graph)).toEqual(['a → b → d → a']);
});

test('no files import each other in a circle, types included', () => {
  expect(sourceFiles.length).toBeGreaterThan(300);
  expect(circlesIn(fileGraph(sourceFiles))).toEqual([]);
});

test("nor do core's folders and top files", () => {
  expect(circlesIn(parts)).toEqual([]);
});

test('nor do packages', () => {
  expect(circlesIn(declaredPackageGraph())).toEqual([]);
});

test('no source file reaches out of its own package by a path', () => {
  const packageOf = (file) => file.split('/', 2).join('/');
  const strays = edgesOf(fileGraph(sourceFiles)).filter(([from, to]) => packageOf(from) !== packageOf(to));
  expect(strays).toEqual([]);
});

test('each package depends on exactly those of ours that it imports', () => {
  expect(declaredPackageGraph()).toEqual(importedPackageGraph());
});

test('the package diagram shows each package once', () => {
  expect(packageDiagram().packages.sort()).toEqual([...declaredPackageGraph().keys()].sort());
});

test("the package diagram's arrows are the dependencies that no longer path implies", () => {
  expect(packageDiagram().arrows.sort()).toEqual(directEdgesOf(declaredPackageGraph()).sort());
});

test('the command depends on no adapter, even through another package', () => {
  const graph = declaredPackageGraph();
  expect([...graph.keys()].filter((name) => name.startsWith('adapter-') && reaches(graph, 'cli', name))).toEqual([]);
});

test('each part of core is in one layer of the diagram, and imports nothing from a layer above', () => {
  const { layers } = diagram();
  const depthOf = (part) => layers.findIndex((layer) => layer.includes(part));
  expect(layers.flat().sort()).toEqual([...parts.keys()].sort());
  expect(edgesOf(parts).filter(([from, to]) => depthOf(to) < depthOf(from))).toEqual([]);
});

test("the diagram's arrows are the imports that no longer path implies", () => {
  expect(diagram().arrows.sort()).toEqual(directEdgesOf(parts).sort());
});

test('no module keeps state about objects in a weak collection of its own', () => {
  expect(sourceFiles.filter((file) => /^(export )?(const|let) .*new Weak(Map|Set)/m.test(read(file)))).toEqual([]);
});

test("one file of core reads the machine's clock", () => {
  const readers = coreFiles.filter((file) => /(Date|performance)\.now\(|new Date\(\)/.test(read(file)));
  expect(readers).toEqual([`${CORE}base/clock.ts`]);
});
