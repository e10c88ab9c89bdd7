import { createPropertyExpression, v8 } from '@maplibre/maplibre-gl-style-spec';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { fontStacksOf, layersOfUnknownFont } from '../src/font-stacks.ts';

const literal = (...fonts) => ['literal', fonts];
const styleOf = (layout, state = {}) => ({
  state,
  layers: [{ id: 'names', layout: { 'text-field': 'a', ...layout } }],
});
const IS_TOWN = ['in', ['get', 'class'], literal('city', 'town')];

test.each([
  [
    ['case', IS_TOWN, literal('A'), literal('B')],
    ['A', 'B'],
  ],
  [
    ['match', ['get', 'class'], ['city', 'town'], literal('A'), literal('B')],
    ['A', 'B'],
  ],
  [
    [
      'let',
      'words',
      literal('city'),
      'font',
      literal('A'),
      ['case', ['in', 'a', ['var', 'words']], ['var', 'font'], literal('B')],
    ],
    ['A', 'B'],
  ],
  [
    ['array', 'string', ['at', ['get', 'rank'], ['literal', [['A'], ['B', 'C']]]]],
    ['A', 'B,C'],
  ],
  [
    ['get', ['get', 'class'], ['literal', { city: ['A'], town: ['B'] }]],
    ['A', 'B'],
  ],
  [
    ['semiliteral', [['concat', 'Sans ', ['case', IS_TOWN, 'Bold', 'Regular']], 'B']],
    ['Sans Bold,B', 'Sans Regular,B'],
  ],
  [['split', 'A;B', ';'], ['A,B']],
  [{ property: 'class', type: 'categorical', stops: [['city', ['A']]], default: ['B'] }, ['A', 'B']],
])('%j tells its fonts', (font, stacks) => {
  const style = styleOf({ 'text-font': font });
  expect(fontStacksOf(style)).toEqual(stacks);
  expect(layersOfUnknownFont(style)).toEqual([]);
});

test.each([
  [{ 'text-font': ['global-state', 'font'] }, ['Stated']],
  [{ 'text-font': ['coalesce', ['get', 'font'], literal('A')] }, ['A']],
  [{ 'text-font': { type: 'identity', property: 'font' } }, []],
  [{ 'text-field': ['format', 'a', { 'text-font': ['get', 'font'] }] }, []],
])('%j may ask for more fonts than it tells', (layout, stacks) => {
  const style = styleOf(layout, { font: { default: ['Stated'] } });
  expect(fontStacksOf(style)).toEqual(stacks);
  expect(layersOfUnknownFont(style)).toHaveLength(1);
});

test('sections take their fonts from variables, and need no default font if each has its own', () => {
  const field = [
    'let',
    'bold',
    literal('Bold'),
    ['format', 'a', { 'text-font': ['var', 'bold'] }, ['image', 'dot'], {}],
  ];
  expect(fontStacksOf(styleOf({ 'text-field': field }))).toEqual(['Bold']);
});

test('an expression that is nested without end is one that does not tell', () => {
  let font = literal('A');
  for (let i = 0; i < 100_000; i++) font = ['coalesce', font];
  expect(layersOfUnknownFont(styleOf({ 'text-font': font }))).toHaveLength(1);
});

test("every font that MapLibre's own evaluator gives is listed, and no word of a condition", () => {
  const condition = fc.constantFrom(IS_TOWN, ['==', ['get', 'class'], 'city'], ['>', ['get', 'rank'], 0]);
  const { font } = fc.letrec((tie) => ({
    font: fc.oneof(
      { maxDepth: 4 },
      fc.subarray(['A', 'B', 'C', 'D'], { minLength: 1 }).map((fonts) => literal(...fonts)),
      fc.tuple(fc.constant('case'), condition, tie('font'), condition, tie('font'), tie('font')),
      fc.tuple(tie('font'), tie('font')).map(([a, b]) => ['match', ['get', 'class'], ['city', 'town'], a, b]),
      fc.tuple(tie('font'), tie('font')).map(([a, b]) => ['step', ['get', 'rank'], a, 1, b]),
      fc
        .tuple(tie('font'), tie('font'))
        .map(([a, b]) => ['let', 'x', a, ['case', IS_TOWN, ['array', 'string', ['var', 'x']], b]]),
      fc.tuple(fc.constant('coalesce'), tie('font'), tie('font')),
    ),
  }));
  const features = ['city', 'town', 'hut'].flatMap((name) =>
    [0, 1].map((rank) => ({ properties: { class: name, rank } })),
  );
  const property = fc.property(font, (expression) => {
    const parsed = createPropertyExpression(expression, 'text-font', v8.layout_symbol['text-font']);
    // MapLibre refuses some, as where two lists of a variable differ in length.
    fc.pre(parsed.result === 'success');
    const drawn = features.map((feature) => parsed.value.evaluate({ zoom: 0 }, feature).join());
    const listed = fontStacksOf(styleOf({ 'text-font': expression }));
    expect(listed).toEqual(expect.arrayContaining(drawn));
    expect(listed.join()).toMatch(/^[A-D,]+$/);
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});
