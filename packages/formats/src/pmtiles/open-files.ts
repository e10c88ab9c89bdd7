import type { TileFileReader } from '@fmtc/core';
import { type RemoteFile, type Sender, SharedWork } from '@fmtc/core/internal';
import type { Pmtiles } from './open-pmtiles.ts';
import { readPmtiles } from './open-pmtiles.ts';
import { openRemote } from './remote-bytes.ts';

export type PartRequest = Parameters<TileFileReader['read']>[1];

export interface Opened {
  /** With its credentials. */
  url: string;
  file: RemoteFile;
  tileset: Pmtiles;
}

export interface Handle {
  /** On the monotonic clock. */
  readonly openedAt: number;
  /** Waits for the file to open. The opening is aborted once all who wait for it have left. */
  wait(signal: AbortSignal | undefined): Promise<Opened>;
  /** The file as it was last opened, by this handle or one before it. */
  latest: Opened | undefined;
}

const MOST_FILES = 16;

/** The remote files that one root has read last, by their names. */
export class OpenFiles {
  readonly #transport: Sender;
  readonly #handles = new Map<string, Handle>();

  constructor(transport: Sender) {
    this.#transport = transport;
  }

  get(name: string): Handle | undefined {
    return this.#handles.get(name);
  }

  /** Reads the file's header anew. If the file is the same, its directories are kept. */
  open(name: string, url: string, request: PartRequest): Handle {
    const work = new SharedWork<Opened>();
    let opened: Opened | undefined;
    const start = async (signal: AbortSignal): Promise<Opened> => {
      try {
        opened = await this.#read(url, { ...request, signal }, handle.latest);
        handle.latest = opened;
        return opened;
      } catch (error) {
        if (this.#handles.get(name) === handle) this.#handles.delete(name);
        throw error;
      }
    };
    const handle: Handle = {
      openedAt: performance.now(),
      latest: this.#handles.get(name)?.latest,
      wait: async (signal) => opened ?? work.join(name, signal, ({ controller }) => start(controller.signal)),
    };
    this.#handles.delete(name);
    this.#handles.set(name, handle);
    for (const oldest of this.#handles.keys()) if (this.#handles.size > MOST_FILES) this.#handles.delete(oldest);
    return handle;
  }

  async #read(url: string, request: PartRequest, kept: Opened | undefined): Promise<Opened> {
    const { headers, userAgent, credentials, referrerPolicy } = request;
    // The engine has its own retries.
    const options = { headers, userAgent, credentials, referrerPolicy, retries: 0 };
    const file = await openRemote(url, options, this.#transport, request);
    const isSame = kept && file.etag !== undefined && kept.file.etag === file.etag && kept.url === url;
    return { url, file, tileset: isSame ? kept.tileset : await readPmtiles(file, file.name, '', request) };
  }
}
