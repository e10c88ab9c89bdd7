import fc from 'fast-check';
import { expect, test, vi } from 'vitest';

async function checkerOn(zod) {
  vi.resetModules();
  vi.doMock('#zod', () => import(zod));
  const { check, flag, integer, listOf, oneOf, optionsOf, recordOf, text } = await import('../src/base/validate.ts');
  const schema = optionsOf(
    { a: integer(0, 5) },
    { b: listOf(optionsOf({ a: flag }, { b: oneOf('x') })), c: recordOf(text) },
  );
  return (value) => {
    try {
      return check(schema, value, 'It');
    } catch ({ message }) {
      return message;
    }
  };
}

test('the copy of zod for pages and phones gives the verdicts of zod itself', async () => {
  const [whole, trimmed] = [await checkerOn('zod/v4/core'), await checkerOn('../dist/zod.js')];
  const any = fc.anything({
    key: fc.constantFrom('a', 'b', 'c', 'd'),
    values: [fc.constantFrom(1, 9, true, 'x', undefined, null)],
    maxKeys: 2,
  });
  const values = fc.sample(
    fc.oneof(any, fc.record({ a: fc.constant(1), b: any }), fc.record({ a: fc.constant(1), c: any })),
    { seed: 1, numRuns: 3000 },
  );
  expect(values.map(trimmed)).toEqual(values.map(whole));
  expect(new Set(values.map(whole)).size).toBeGreaterThan(15);
});
