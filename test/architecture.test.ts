import { expect, test } from 'vitest';
import { blocksOf } from './support/docs.ts';
import { circlesIn, fileGraph, grouped, reaches, read, sourceFiles } from './support/imports.ts';

const CORE = 'packages/core/src/';
const coreFiles = sourceFiles.filter((file) => file.startsWith(CORE));
const parts = grouped(fileGraph(coreFiles), (file) => file.slice(CORE.length).split('/')[0]);
const edgesOf = (graph) => [...graph].flatMap(([from, targets]) => [...targets].map((to) => [from, to]));

/** The layers, from the top, and the arrows of the diagram in the architecture page. */
function diagram() {
  const text = blocksOf('docs/architecture.md', 'mermaid')[1];
  const layers = [...text.matchAll(/subgraph .*\n(.*)\n/g)].map(([, names]) => names.trim().split(' & '));
  const arrows = [...text.matchAll(/^ *(.+) --> (.+)$/gm)].flatMap(([, from, to]) =>
    from.split(' & ').flatMap((each) => to.split(' & ').map((other) => `${each} → ${other}`)),
  );
  return { layers, arrows };
}

test('a circle is found, however long', () => {
  const graph = new Map(Object.entries({ a: ['b'], b: ['c', 'd'], c: [], d: ['a'] }).map(([k, v]) => [k, new Set(v)]));
  expect(circlesIn(graph)).toEqual(['a → b → d → a']);
});

test('no files import each other in a circle, types included', () => {
  expect([sourceFiles.length > 300, circlesIn(fileGraph(sourceFiles))]).toEqual([true, []]);
});

test("nor do core's folders and top files", () => {
  expect(circlesIn(parts)).toEqual([]);
});

test('each part of core is in one layer of the diagram, and imports nothing from a layer above', () => {
  const { layers } = diagram();
  const depthOf = (part) => layers.findIndex((layer) => layer.includes(part));
  expect(layers.flat().sort()).toEqual([...parts.keys()].sort());
  expect(edgesOf(parts).filter(([from, to]) => depthOf(to) < depthOf(from))).toEqual([]);
});

test("the diagram's arrows are the imports that no longer path implies", () => {
  const direct = edgesOf(parts).filter(([from, to]) => ![...parts.get(from)].some((via) => reaches(parts, via, to)));
  expect(diagram().arrows.sort()).toEqual(direct.map((edge) => edge.join(' → ')).sort());
});

test('no module keeps state about objects in a weak collection of its own', () => {
  expect(sourceFiles.filter((file) => /^(export )?(const|let) .*new Weak(Map|Set)/m.test(read(file)))).toEqual([]);
});

test("one file of core reads the machine's clock", () => {
  const readers = coreFiles.filter((file) => /(Date|performance)\.now\(|new Date\(\)/.test(read(file)));
  expect(readers).toEqual([`${CORE}base/clock.ts`]);
});
