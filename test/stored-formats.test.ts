import { writeFileSync } from 'node:fs';
import { sqliteBackend } from '@fmtc/backend-sqlite';
import { importArchive, memoryBackend } from '@fmtc/core';
import { expect, test } from 'vitest';
import { examine } from './support/examine.mjs';
import { scratch } from './support/scratch.ts';
import { expected, fixture } from './support/stored-formats.ts';

test('a SQLite root of format 1 opens whole, and its job resumes', async () => {
  const path = scratch()('fmtc.db');
  writeFileSync(path, fixture('root.sqlite'));
  expect(await examine(sqliteBackend({ path }))).toEqual(expected());
});

test('an archive of format 1 imports whole', async () => {
  expect(await examine(memoryBackend(), (root) => importArchive(root, fixture('archive.fmtc')))).toEqual(
    expected({ isArchive: true }),
  );
});
