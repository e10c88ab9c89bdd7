import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Download, Root } from '@fmtc/core';
import { codeOf, EXIT } from './exit-code.ts';
import { type Followed, followDownload } from './follow-download.ts';
import { inform } from './output.ts';

// The same command is the same job, so running it again takes over what it left.

/** Somewhat longer than a lease. */
const LEASE_PATIENCE = 45_000;
const LEASE_POLL_INTERVAL = 2000;

export interface OwnJob {
  id: string;
  /** The start of the id of every job of this command. Without it, the command never runs beside itself. */
  family?: string | undefined;
  start(id: string): Download | Promise<Download>;
  signal: AbortSignal;
  howToGoOn?: string | undefined;
}

export function hashOf(value: unknown, length: number): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, length);
}

async function dropStopped(root: Root, family: string): Promise<void> {
  for (const { id, store, isResumable } of await root.recovery.list()) {
    if (!isResumable || !id.startsWith(family)) continue;
    await root.recovery
      .cancel(id, { store })
      .catch((error) => codeOf(error) === 'JOB_RUNNING' || Promise.reject(error));
  }
}

export async function runOwnJob(root: Root, { id, family, start, signal, howToGoOn }: OwnJob): Promise<Followed> {
  let waited = 0;
  for (let twin = 1; ; ) {
    try {
      const followed = await followDownload(root, await start(twin === 1 ? id : `${id}-${twin}`), howToGoOn);
      if (family !== undefined && followed.exitCode === EXIT.done) await dropStopped(root, family);
      return followed;
    } catch (error) {
      if (codeOf(error) !== 'JOB_RUNNING' || (waited > LEASE_PATIENCE && family === undefined)) throw error;
    }
    if (waited > LEASE_PATIENCE) {
      twin++;
      continue;
    }
    if (waited === 0) inform('This job is running, or was on a machine that has gone. Waiting for its lease to end.');
    await sleep(LEASE_POLL_INTERVAL, undefined, { signal });
    waited += LEASE_POLL_INTERVAL;
  }
}
