import { mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { sqliteBackend } from '@fmtc/backend-sqlite';
import { memoryBackend } from '@fmtc/core';
import { runSequence } from './engine-model.mjs';
import { runSavedMaps } from './saved-maps-model.mjs';

// tiles|maps|catalogs FIRST_SEED COUNT [FOLDER]: runs a model on the build, in memory or on SQLite, and prints every failure.

const [model, first, count, folder] = process.argv.slice(2);
const run = {
  tiles: runSequence,
  maps: runSavedMaps,
  catalogs: (...args) => runSavedMaps(...args, { hasCatalog: true }),
}[model];
let passed = 0;
for (let seed = Number(first); seed < Number(first) + Number(count); seed++) {
  const memory = memoryBackend();
  const own = folder && join(folder, String(seed));
  if (own) mkdirSync(own);
  // Starting the writer's thread takes longer than a sequence.
  const connect = () => (own ? sqliteBackend({ path: join(own, 'a.db'), workerThread: seed % 10 === 0 }) : memory);
  await run(seed, connect).then(
    () => passed++,
    (error) => console.error(error.message),
  );
  if (own) rmSync(own, { recursive: true });
}
console.log(passed);
