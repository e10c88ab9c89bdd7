import { crc32 } from 'node:zlib';
import { DuplicateFinder } from '@fmtc/core/format';
import { vectorLayersOf } from '@fmtc/formats';
import { expect, test, vi } from 'vitest';

test('PNGs of one length are told apart without being read again', async () => {
  const pngOf = (number) => {
    const chunk = Buffer.concat([
      Buffer.from('IDAT'),
      Buffer.alloc(500),
      Buffer.from(String(number).padEnd(6)),
      Buffer.alloc(500),
    ]);
    const sum = Buffer.alloc(4);
    sum.writeUInt32BE(crc32(chunk));
    return Buffer.concat([chunk, sum, Buffer.from('\0\0\0\0IEND\xaeB`\x82', 'latin1')]);
  };
  const readBack = vi.fn(async (key) => pngOf(key));
  const finder = new DuplicateFinder(1000, readBack);
  for (let i = 0; i < 1000; i++) await finder.findOrAdd(pngOf(i), { key: String(i), offset: i });
  expect(readBack).not.toHaveBeenCalled();
  expect(await finder.findOrAdd(pngOf(999), { key: 'again', offset: 0 })).toMatchObject({
    key: '999',
    checksum: crc32(pngOf(999)),
  });
});

test('a survey of layers keeps 1,000 fields, and ends on a tile whose lengths lead nowhere', () => {
  const withField = (name) => Buffer.from(`\x1a\x0b\x0a\x01a\x1a\x06${name.padEnd(6)}`, 'latin1');
  const endless = Buffer.from('\x1a\xff\xff\xff\xff\xff\xff\x7f', 'latin1');
  const [layer, ...others] = vectorLayersOf([endless, ...Array.from({ length: 5000 }, (_, i) => withField(`f${i}`))]);
  expect(layer.id).toBe('a');
  expect(Object.keys(layer.fields).length).toBe(1000);
  expect(others).toEqual([]);
});
