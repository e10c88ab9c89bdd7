import { readFileSync } from 'node:fs';
import { transformSync } from 'esbuild';
import { repository } from '../shell.mjs';

const source = readFileSync(`${repository}packages/cli/src/corrected-projection.ts`, 'utf8');

/** The command's own, so that the table is tried as it will be used. */
export const { correctedProjection } = await import(
  `data:text/javascript;base64,${btoa(transformSync(source, { loader: 'ts' }).code)}`
);
