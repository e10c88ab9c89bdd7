import type { Storage } from './backend/storage.ts';
import type { MemoryLayer } from './browse/memory-layer.ts';
import type { WriteBehind } from './browse/write-behind.ts';
import type { Download } from './download/download.ts';
import type { FmtcError } from './errors.ts';
import type { Transport } from './http/transport.ts';
import type { Listeners } from './listeners.ts';
import type { ResourceRequest } from './source/resource.ts';
import type { TileSource } from './source/tile-source.ts';

export interface RunningDownload {
  readonly handle: Download;
  /** Unknown for a moment while a job is being looked up. */
  store(): string | undefined;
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
  /** Aborts when the root closes. */
  readonly closing: AbortSignal;
  readonly transport: Transport;
  readonly leaseDuration: number;
  readonly downloads: Set<RunningDownload>;
  readonly downloadStarts: Listeners<Download>;
  /** Sources and resources with their credentials, so that this root can resume its own jobs. Never stored. */
  readonly sources: Map<string, TileSource>;
  readonly resources: Map<string, ResourceRequest>;
  now(): number;
  random(): number;
  /** Takes an error that has no caller to go to. */
  report(error: unknown): void;
}
