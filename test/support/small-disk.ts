import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { beforeEach, expect } from 'vitest';
import { withSmallDisk } from '../../scripts/small-disk.mjs';
import { start } from './programs.ts';
import { scratch } from './scratch.ts';

const SCENES = fileURLToPath(new URL('small-disk-scenes.mjs', import.meta.url));

/** Skips each test of the suite that it is called in, and says why, where no small disk can be made. */
export function needsSmallDisk(): void {
  const canMount = spawnSync('unshare', ['--map-root-user', '--mount', 'true']).status === 0;
  beforeEach((context) => context.skip(!canMount, 'needs Linux with user namespaces, to mount a small tmpfs'));
}

/** Plays a scene on a disk of 100 MB, with `sqlBackend`, or `sqliteBackend` with or without its thread. */
export async function onSmallDisk(scene: string, kind: 'sql' | 'thread' | 'no thread'): Promise<unknown> {
  const folder = scratch()();
  const [command, ...args] = [...withSmallDisk(folder, '100m'), process.execPath, SCENES, folder, scene, kind];
  const { code, stdout, stderr } = await start(command, args).exited;
  expect(code, stderr).toBe(0);
  return JSON.parse(stdout);
}
