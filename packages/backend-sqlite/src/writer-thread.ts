import { fileURLToPath } from 'node:url';
import { parentPort, workerData } from 'node:worker_threads';
import { FmtcError } from '@fmtc/core/backend';
import { type Connection, loadBinding } from './binding.ts';
import { Checkpointer, runCheckpoints, type ThreadData } from './checkpointer.ts';
import { codeOf } from './errors.ts';
import { BUSY_TIMEOUT } from './open-database.ts';
import type { PackedEntries } from './shared-buffers.ts';
import { createWriter, type Writer } from './writer.ts';
import type { Call, Reply } from './writer-link.ts';

// The start of the writer's thread, and of the checkpointer's, so that an app's bundle has only one file to keep.

function answer(writer: Writer, { method, args }: Call): Reply {
  try {
    return { result: (writer[method] as (...args: unknown[]) => unknown)(...args) };
  } catch (error) {
    return { error: { code: codeOf(error), message: (error as Error).message, isTyped: error instanceof FmtcError } };
  }
}

function runWriter(db: Connection): void {
  const checkpointer = new Checkpointer(db, fileURLToPath(import.meta.url));
  const writer = createWriter(db, () => checkpointer.settle());
  parentPort?.on('message', async (call: Call) => {
    if (call.method === 'close') await checkpointer.close();
    const reply = answer(writer, call);
    parentPort?.postMessage(reply);
    if (call.method === 'commit' && !reply.error) checkpointer.afterCommit(call.args[1] as PackedEntries);
    if (call.method === 'close') parentPort?.close();
  });
  parentPort?.postMessage('ready');
}

const { path, state } = workerData as ThreadData;
const connect = await loadBinding();
const db = connect(path, { timeout: BUSY_TIMEOUT, fileMustExist: true });
if (state) runCheckpoints(db, state);
else runWriter(db);
