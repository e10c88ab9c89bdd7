import { expect, test } from 'vitest';
import { RequestLog } from '../src/tile-server/request-log.ts';

test('a full log drops its oldest requests but goes on counting', () => {
  const log = new RequestLog(3);
  for (let time = 0; time < 5; time++)
    log.add({ method: 'GET', path: '/', query: new URLSearchParams(), headers: {}, time });
  expect(log.latest().map(({ time }) => time)).toEqual([2, 3, 4]);
  expect([log.count(), log.count('/')]).toEqual([5, 5]);
});
