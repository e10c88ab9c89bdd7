import { once } from 'node:events';
import { createRequire } from 'node:module';
import { Worker } from 'node:worker_threads';
import { FmtcError } from '@fmtc/core/backend';
import type { Connection } from './binding.ts';
import type { ThreadData } from './checkpointer.ts';
import { createWriter, type Writer } from './writer.ts';

export interface Call {
  method: keyof Writer;
  args: unknown[];
}

export interface Reply {
  result?: unknown;
  error?: { code: string; message: string; isTyped: boolean };
}

/** Calls the writer, wherever it runs. Calls are carried out in order. */
export type WriterLink = <M extends keyof Writer>(
  method: M,
  args: Parameters<Writer[M]>,
) => Promise<ReturnType<Writer[M]>>;

export function localLink(db: Connection): WriterLink {
  const writer = createWriter(db);
  return async (method, args) => (writer[method] as (...given: unknown[]) => never)(...args);
}

/**
 * Hashing, writing and waiting for other processes, off the caller's thread. Rejects where the thread cannot start,
 * as in a bundle that has left its file behind.
 */
export async function threadLink(path: string): Promise<WriterLink> {
  const file = createRequire(import.meta.url).resolve('#writer-thread');
  const workerData: ThreadData = { path };
  const worker = new Worker(file, { workerData, execArgv: [], resourceLimits: { maxYoungGenerationSizeMb: 4 } });
  await once(worker, 'message');

  const waiting: { resolve(result: never): void; reject(error: unknown): void }[] = [];
  let end: FmtcError | undefined;
  const fail = (cause: unknown): void => {
    end ??= new FmtcError('STORAGE_UNAVAILABLE', `The thread that writes to ${path} has ended. Open the root again.`, {
      cause,
    });
    for (const { reject } of waiting.splice(0)) reject(end);
  };
  worker.on('error', fail).on('exit', fail);
  worker.on('message', ({ result, error }: Reply) => {
    const caller = waiting.shift();
    if (waiting.length === 0) worker.unref();
    if (!error) caller?.resolve(result as never);
    else if (error.isTyped) caller?.reject(new FmtcError(error.code as FmtcError['code'], error.message));
    else caller?.reject(Object.assign(new Error(error.message), { code: error.code }));
  });
  worker.unref();

  return (method, args) =>
    new Promise((resolve, reject) => {
      if (end) throw end;
      worker.postMessage({ method, args } satisfies Call);
      waiting.push({ resolve, reject });
      worker.ref();
    });
}
