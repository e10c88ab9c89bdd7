import { writeGeneratedFiles } from './public-api.mjs';
import { build } from './shell.mjs';

build();
writeGeneratedFiles();
