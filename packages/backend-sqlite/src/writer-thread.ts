import { parentPort, workerData } from 'node:worker_threads';
import { FmtcError } from '@fmtc/core/backend';
import { loadBinding } from './binding.ts';
import { codeOf } from './errors.ts';
import { BUSY_TIMEOUT } from './open-database.ts';
import { type PackedEntries, VALUES_AN_ENTRY } from './shared-buffers.ts';
import { walSyncer } from './wal-syncer.ts';
import { createWriter } from './writer.ts';
import type { Call, Reply } from './writer-link.ts';

const connect = await loadBinding();
const writer = createWriter(connect(workerData as string, { timeout: BUSY_TIMEOUT, fileMustExist: true }));

const syncWal = walSyncer(workerData as string);

function answer({ method, args }: Call): Reply {
  try {
    return { result: (writer[method] as (...args: unknown[]) => unknown)(...args) };
  } catch (error) {
    return { error: { code: codeOf(error), message: (error as Error).message, isTyped: error instanceof FmtcError } };
  }
}

parentPort?.on('message', (call: Call) => {
  parentPort?.postMessage(answer(call));
  if (call.method === 'commit' && (call.args[1] as PackedEntries).values.length > VALUES_AN_ENTRY) syncWal();
  if (call.method === 'close') parentPort?.close();
});
parentPort?.postMessage('ready');
