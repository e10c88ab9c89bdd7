import { expect, test } from 'vitest';
import { BodyCache } from '../src/tile-server/body-cache.ts';

test('a full cache drops the body that was used longest ago', () => {
  const cache = new BodyCache(20);
  let created = '';
  for (const key of 'abacab') {
    cache.get(key, () => {
      created += key;
      return new Uint8Array(10);
    });
  }
  expect(created).toBe('abcb');
});
