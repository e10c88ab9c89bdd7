import { expect, test } from 'vitest';
import { withoutSingleQuotes } from '../src/single-quotes.ts';

const passed = (line, platform) => withoutSingleQuotes(line.split(' '), platform);

test.each([
  ["--url 'http://a/{z}'", ['--url', 'http://a/{z}']],
  ["--url='http://a/?b=c'", ['--url=http://a/?b=c']],
  ["--param 'key=k3y'", ['--param', 'key=k3y']],
  ["--param key='k3y'", ['--param', 'key=k3y']],
  ["--header 'Authorization: Bearer k' --yes", ['--header', 'Authorization: Bearer k', '--yes']],
  ["--url http://a/?where='b'", ['--url', "http://a/?where='b'"]],
  ["--name 's-Hertogenbosch --store 'a'", ['--name', "'s-Hertogenbosch", '--store', 'a']],
  ["--name 'Monte Rosa'", ['--name', 'Monte Rosa']],
  ["export 'a b.fmtc'", ['export', 'a b.fmtc']],
])('at the Windows prompt, %s', (line, args) => {
  expect(passed(line, 'win32')).toEqual(args);
});

test('elsewhere, the quotes of a name are meant', () => {
  expect(passed("--name 'Alps' --zoom '0-3'", 'linux')).toEqual(['--name', "'Alps'", '--zoom', '0-3']);
});

test('a value that the prompt has cut at its & is refused for its quote', () => {
  expect(() => passed("--url 'http://a/?b=c", 'win32')).toThrow(/--url begins with a single quote/);
});
