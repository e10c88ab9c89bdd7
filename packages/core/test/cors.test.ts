import { namingCors } from '@fmtc/core/internal';
import { expect, test } from 'vitest';
import { handClock } from '../../../test/support/hand-clock.ts';

const TILE = 'https://tiles.example/0/0/0.png';
const fails = () => Promise.reject(new TypeError('Failed to fetch'));
const answers = async () => new Response('tile');

/** A page's `fetch`, where `net.read` answers what the page may read, and `net.probe` the rest. */
function pageWith(read, probe) {
  const net = { read, probe, sent: [] };
  const fetch = namingCors((_url, init) => {
    net.sent.push(init.mode ?? 'cors');
    return init.mode === 'no-cors' ? net.probe() : net.read();
  }, 'https://app.example/map');
  const ask = (init = {}) =>
    fetch(TILE, init).then(
      (response) => response.text(),
      ({ message }) => message,
    );
  return { net, ask };
}

test('a screenful of refused tiles shares one probe, whose verdict lapses', async () => {
  const advance = handClock();
  const { net, ask } = pageWith(fails, answers);
  expect(await Promise.all([ask(), ask(), ask()])).toEqual(Array(3).fill(expect.stringContaining('CORS')));
  expect(net.sent).toEqual(['cors', 'cors', 'cors', 'no-cors', 'cors']);
  net.probe = fails;
  advance(5000);
  expect(await ask()).toBe('Failed to fetch');
});

test('a network that returns between the request and the probe is not called CORS', async () => {
  const { net, ask } = pageWith(fails, () => {
    net.read = answers;
    return answers();
  });
  expect(await ask()).toBe('tile');
});

test('the advice fits the request', async () => {
  const { ask } = pageWith(fails, answers);
  expect(await ask({ credentials: 'include' })).toContain(
    'Origin: https://app.example and Access-Control-Allow-Credentials',
  );
  expect(await ask({ headers: { authorization: 'secret' } })).toMatch(/^(?!.*secret).*preflight/);
});

test('an aborted request is not probed', async () => {
  const { net, ask } = pageWith(fails, answers);
  await ask({ signal: AbortSignal.abort() });
  expect(net.sent).toEqual(['cors']);
});
