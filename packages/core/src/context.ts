import type { Storage } from './backend/storage.ts';
import type { MemoryLayer } from './browse/memory-layer.ts';
import type { StoreCatalog } from './browse/store-catalog.ts';
import type { WriteBehind } from './browse/write-behind.ts';
import type { Download } from './download/download.ts';
import type { OpenJob } from './download/open-job.ts';
import type { FmtcError } from './errors.ts';
import type { Transport } from './http/transport.ts';
import type { Listeners } from './listeners.ts';
import type { Keyring } from './source/keyring.ts';

export interface RunningDownload {
  readonly handle: Download;
  /** Unknown for a moment while a job is being looked up. */
  store(): string | undefined;
  /** Resolves once its job is open, or to `undefined` if that fails. */
  job(): Promise<OpenJob | undefined>;
  /** Suspends it, but leaves its job marked as interrupted, since nobody chose to stop it. */
  interrupt(): Promise<void>;
  /** Ends it without writing any more. */
  fail(error: FmtcError): Promise<void>;
}

/** What the parts of one root share. */
export interface Context {
  /** Tells this root's leases from those of others. */
  readonly id: string;
  readonly storage: Storage;
  readonly writeBehind: WriteBehind;
  readonly memory: MemoryLayer;
  readonly catalog: StoreCatalog;
  /** Aborts when the root closes. */
  readonly closing: AbortSignal;
  readonly transport: Transport;
  readonly leaseDuration: number;
  readonly downloads: Set<RunningDownload>;
  readonly downloadStarts: Listeners<Download>;
  readonly keyring: Keyring;
  /** Runs work that must not be cut in two: closing waits for it, and once closing has begun it does not start. */
  uninterrupted<T>(work: () => Promise<T>): Promise<T>;
  now(): number;
  random(): number;
  /** Takes an error that has no caller to go to. */
  report(error: unknown): void;
}
