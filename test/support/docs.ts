import { readFileSync } from 'node:fs';
import { repository } from './programs.ts';

/** The code blocks of a page that are in one language. */
export function blocksOf(page: string, language: string) {
  const text = readFileSync(repository + page, 'utf8');
  return [...text.matchAll(/^```(\w*)\n(.*?)^```$/gms)]
    .filter(([, each]) => each === language)
    .map(([, , code]) => code);
}
