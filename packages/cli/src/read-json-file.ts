import { readFile, stat } from 'node:fs/promises';

/** Its errors are for the end of a sentence that begins with the file's name. */
export async function readJsonFile(path: string, maxMebibytes: number): Promise<Record<string, unknown>> {
  const stats = await stat(path).catch(() => undefined);
  if (!stats || stats.isDirectory()) throw new Error('there is no such file.');
  if (stats.size > maxMebibytes * 2 ** 20) throw new Error(`it is over ${maxMebibytes} MiB, which is too large.`);
  const bytes = await readFile(path);
  const encoding =
    bytes[0] === 0xfe || bytes[0] === 0 ? 'utf-16be' : bytes[0] === 0xff || bytes[1] === 0 ? 'utf-16le' : 'utf-8';
  try {
    return Object(JSON.parse(new TextDecoder(encoding).decode(bytes)));
  } catch {
    throw new Error('it is not JSON.');
  }
}
