import { FmtcError, messageOf } from '../base/errors.ts';
import type { DownloadProgress, DownloadSummary, TileEvent } from '../job/progress.ts';
import { absoluteUrl } from '../source/template.ts';
import type { TileSource } from '../source/tile-source.ts';
import { tileSource } from '../source/tile-source.ts';
import type { Call } from './calls.ts';

/** A `Worker`, a `MessagePort`, or the global scope of a worker. */
export interface MessageEndpoint {
  postMessage(message: unknown): void;
  addEventListener(type: 'message', listener: (event: MessageEvent) => void): void;
  start?(): void;
}

export type Control = 'pause' | 'resume' | 'cancel' | 'suspend';

/** `run` names one run of a job on both sides; `call` pairs a control with its acknowledgement. */
export type ToWorker =
  | Call
  | { type: 'hello' }
  | { type: 'page'; isFrozen: boolean }
  | { type: 'start'; run: string; store: string; options: object }
  | { type: 'resume'; run: string; id: string; options: object }
  | { type: 'refresh'; run: string; store: string; options: object }
  | { type: 'wantTiles'; run: string }
  | { type: 'control'; run: string; control: Control; call: number; discard?: boolean | undefined };

export type ToPage =
  | Call
  | { type: 'ready' }
  | { type: 'found'; run: string; id: string; store: string | undefined }
  | { type: 'report'; run: string; progress: DownloadProgress; tiles: TileEvent[] }
  | { type: 'done'; run: string; summary: DownloadSummary }
  | { type: 'failed'; run: string; error: unknown }
  | { type: 'acknowledged'; call: number };

/** Marks our messages, so that an app can use the same worker for its own. */
const CHANNEL = '@fmtc/downloads';

/** Rebuilds plain data, with what `replace` gives wherever it gives something. */
function mapDeep(value: unknown, replace: (each: object) => unknown): unknown {
  if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return value;
  const replaced = replace(value);
  if (replaced !== undefined) return replaced;
  if (Array.isArray(value)) return value.map((each) => mapDeep(each, replace));
  return Object.fromEntries(
    Object.entries(value).map(([name, each]) => [name, name === 'region' ? each : mapDeep(each, replace)]),
  );
}

/** Sources and errors do not survive being posted, so they travel as what they are made from. */
function pack(value: object): unknown {
  if (value instanceof Error) {
    const { code, status, message, cause } = value as FmtcError;
    const isOwn = value instanceof FmtcError;
    return { packedError: { isOwn, code, status, message, cause: isOwn && cause instanceof Error && pack(cause) } };
  }
  if (!('toOptions' in value)) return undefined;
  const options = (value as TileSource).toOptions();
  // A worker would resolve a relative URL against its own script.
  const url =
    typeof options.url === 'function' ? options.url : [options.url ?? []].flat().map((each) => absoluteUrl(each));
  return { packedSource: { ...options, url, projection: undefined } };
}

function unpack(value: object): unknown {
  if ('packedSource' in value) return tileSource(value.packedSource as object);
  if (!('packedError' in value)) return undefined;
  const { isOwn, code, status, message, cause } = value.packedError as FmtcError & { isOwn: boolean };
  if (!isOwn) return Object.assign(new Error(message), { code });
  return new FmtcError(code, message, { status, cause: cause ? unpack(cause) : undefined });
}

/** Listens on an endpoint, and returns the function that sends. */
export function openChannel<In, Out>(
  endpoint: MessageEndpoint,
  onMessage: (message: In) => void,
): (message: Out) => void {
  endpoint.addEventListener('message', ({ data }) => {
    if (data?.channel === CHANNEL) onMessage(mapDeep(data.message, unpack) as In);
  });
  endpoint.start?.();
  return (message) => {
    try {
      endpoint.postMessage({ channel: CHANNEL, message: mapDeep(message, pack) });
    } catch (cause) {
      const reason = /clone/i.test(messageOf(cause))
        ? 'a function cannot be posted; give it to serveDownloads instead'
        : messageOf(cause);
      throw new FmtcError('INVALID_ARGUMENT', `The options cannot be sent to the worker: ${reason}.`);
    }
  };
}
