import { build } from './shell.mjs';

build();
