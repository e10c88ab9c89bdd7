import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { sqliteBackend } from '@fmtc/backend-sqlite';
import { memoryBackend } from '@fmtc/core';
import { runSequence } from './engine-model.mjs';

// FIRST_SEED COUNT [FOLDER]: runs the model on the build, in memory or on SQLite, and prints every failure.

const [first, count, folder] = process.argv.slice(2);
let passed = 0;
for (let seed = Number(first); seed < Number(first) + Number(count); seed++) {
  const [memory, path] = [memoryBackend(), folder && join(folder, `${seed}.db`)];
  // Starting the writer's thread takes longer than a sequence.
  const connect = () => (path ? sqliteBackend({ path, workerThread: seed % 10 === 0 }) : memory);
  await runSequence(seed, connect).then(
    () => passed++,
    (error) => console.error(error.message),
  );
  if (path) rmSync(path);
}
console.log(passed);
