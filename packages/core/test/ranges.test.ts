import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { gzipSync } from 'node:zlib';
import { describe, expect, onTestFinished, test } from 'vitest';
import { systemClock } from '../src/base/clock.ts';
import { requestBytes } from '../src/http/ranges.ts';
import { openRemoteFile } from '../src/http/remote-file.ts';
import { platform } from '../src/platform/node.ts';
import { fileAddress } from '../src/source/file-address.ts';

/** It is gzip itself, which must reach the reader as it is. */
const FILE = gzipSync(randomBytes(50_000));

function ranged({ headers }, response, { file = FILE, pack = (bytes) => bytes, ...own } = {}) {
  const [first, last] = headers.range.match(/\d+/g).map(Number);
  const part = file.subarray(first, last + 1);
  const range = `bytes ${first}-${first + part.length - 1}/${file.length}`;
  response.writeHead(part.length > 0 ? 206 : 416, { etag: '"1"', 'content-range': range, ...own }).end(pack(part));
}

async function serve(answer = ranged) {
  const host = { answer, requests: [] };
  const server = createServer((request, response) => {
    host.requests.push({ url: request.url, ...request.headers, at: performance.now() });
    host.answer(request, response);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return Object.assign(host, { url: `http://127.0.0.1:${server.address().port}/a.bin` });
}

describe.each([
  ['undici', undefined],
  ['fetch', fetch],
])('through %s', (_name, given) => {
  function services() {
    const transport = platform.createTransport(given);
    onTestFinished(() => transport.close());
    return { transport, clock: systemClock(), random: () => 0 };
  }
  function open(url, { access = {}, opening = {}, ...options } = {}) {
    const { address, subject } = fileAddress(url, access);
    return openRemoteFile(address, subject, { ...services(), retries: 0, headLength: 100, ...options }, opening);
  }
  const read = async (file, offset, length) => Buffer.from(await file.read(offset, length));

  test('ranges are asked for uncompressed, and the head is kept', async () => {
    const host = await serve();
    const file = await open(host.url);
    expect(file).toMatchObject({ size: FILE.length, etag: '"1"' });
    expect(await read(file, 0, 50)).toEqual(FILE.subarray(0, 50));
    expect(await read(file, 49_000, 9000)).toEqual(FILE.subarray(49_000));
    expect(await read(file, 90_000, 10)).toHaveLength(0);
    expect(host.requests).toMatchObject([
      { range: 'bytes=0-99', 'accept-encoding': 'identity' },
      { range: 'bytes=49000-57999' },
    ]);
  });

  test('a range that is compressed all the same is unpacked once', async () => {
    const packing = { pack: gzipSync, 'content-encoding': 'gzip', etag: 'W/"1"' };
    const file = await open((await serve((request, response) => ranged(request, response, packing))).url);
    expect(await read(file, 0, 20_000)).toEqual(FILE.subarray(0, 20_000));
  });

  test('a server that ignores ranges is not read to its end, which never comes', async () => {
    let closed;
    const host = await serve((_request, response) => {
      closed = once(response, 'close');
      response.write(FILE);
    });
    await expect(open(host.url)).rejects.toMatchObject({ code: 'INVALID_SOURCE' });
    await closed;
  });

  test('such a server is read once where the whole file is allowed', async () => {
    const host = await serve((_request, response) => response.end(FILE));
    const file = await open(host.url, { maxFileBytes: 60_000 });
    expect(await read(file, 30_000, 100)).toEqual(FILE.subarray(30_000, 30_100));
    expect(host.requests).toHaveLength(1);
  });

  test('a whole file is fetched up to its limit', async () => {
    const host = await serve((_request, response) => response.end(FILE));
    const { address, subject } = fileAddress(host.url, {});
    const options = { ...services(), isBulk: true, timeout: 5000, signal: undefined };
    const whole = await requestBytes(address, subject, { ...options, maxFileBytes: FILE.length });
    expect(Buffer.from(whole.bytes)).toEqual(FILE);
    const refused = await requestBytes(address, subject, { ...options, maxFileBytes: 1000 });
    expect(refused).toMatchObject({ kind: 'failed', error: { code: 'INVALID_DATA' } });
  });

  test.each([
    ['another ETag', { etag: '"2"' }, 'SOURCE_CHANGED'],
    ['another size', { file: FILE.subarray(0, 40_000) }, 'SOURCE_CHANGED'],
    ['a file that now ends before the range', { file: FILE.subarray(0, 500) }, 'SOURCE_CHANGED'],
    ['another range', { 'content-range': `bytes 0-9/${FILE.length}` }, 'INVALID_DATA'],
    ['far more bytes', { pack: () => FILE }, 'INVALID_DATA'],
  ])('an answer with %s is refused', async (_what, change, code) => {
    const host = await serve();
    const file = await open(host.url);
    host.answer = (request, response) => ranged(request, response, change);
    await expect(file.read(1000, 10)).rejects.toMatchObject({ code });
  });

  test('Retry-After is obeyed, and a dropped connection is tried again', async () => {
    const answers = [
      (_request, response) => response.writeHead(503, { 'retry-after': '0.4' }).end(),
      (_request, response) => response.writeHead(206, { 'content-length': 100 }).write('cut', () => response.destroy()),
      ranged,
    ];
    const host = await serve((request, response) => answers.shift()(request, response));
    expect((await open(host.url, { retries: 2 })).size).toBe(FILE.length);
    expect(host.requests[1].at - host.requests[0].at).toBeGreaterThan(390);
  });

  test('a busy server is reported with its wait, a refusal is not retried, and neither quotes the key', async () => {
    const host = await serve((_request, response) => response.writeHead(429, { 'retry-after': '7' }).end());
    await expect(open(host.url)).rejects.toMatchObject({ code: 'NO_CONNECTION', status: 429, holdFor: 7000 });
    host.answer = (_request, response) => response.writeHead(403).end('hush-hush is no key');
    const error = await open(`${host.url}?key=hush-hush`, { retries: 3 }).catch((each) => each);
    expect(error).toMatchObject({ code: 'NEGATIVE_RESPONSE', message: expect.stringContaining('*** is no key') });
    expect(error.message).not.toContain('hush');
    expect(host.requests).toHaveLength(2);
  });

  test('an abort ends the wait for another try', async () => {
    const controller = new AbortController();
    const host = await serve((_request, response) => response.writeHead(503, { 'retry-after': '3000' }).end());
    const random = () => Number(setTimeout(() => controller.abort(new Error('enough')))) * 0;
    const opening = open(host.url, { retries: 1, random, opening: { signal: controller.signal } });
    await expect(opening).rejects.toThrow('enough');
  });

  test('a redirect keeps the range and its cookie, and takes no header to another origin', async () => {
    const far = await serve();
    const near = await serve(({ headers }, response) => {
      const onward = headers.cookie ? { location: far.url } : { location: '/b.bin', 'set-cookie': 'seen=1' };
      response.writeHead(302, onward).end();
    });
    await open(near.url, { access: { headers: { 'X-Key': 'hush' } } });
    expect(near.requests[1]).toMatchObject({ cookie: 'seen=1', 'x-key': 'hush' });
    expect(far.requests[0].range).toBe('bytes=0-99');
    expect(far.requests[0]).not.toHaveProperty('x-key');
  });
});

test('a download is not redirected to a server that forbids it', async () => {
  const asked = [];
  const transport = platform.createTransport(async (url) => {
    asked.push(url);
    return new Response(null, { status: 302, headers: { location: 'https://tile.openstreetmap.org/a.bin' } });
  });
  const { address, subject } = fileAddress('https://files.example/a.bin', {});
  const options = { transport, clock: systemClock(), random: () => 0, retries: 3, headLength: 100 };
  await expect(openRemoteFile(address, subject, options, { isBulk: true })).rejects.toMatchObject({
    code: 'BULK_DOWNLOAD_FORBIDDEN',
  });
  expect(asked).toEqual(['https://files.example/a.bin']);
});
