import { join } from 'node:path';
import { build, install, repository } from './shell.mjs';

install();
build();
// It needs what has just been installed.
const { makeTarballs } = await import('./tarballs.mjs');
const folder = join(repository, 'tarballs');
makeTarballs(folder);
console.log(`The tarballs are in ${folder}.`);
